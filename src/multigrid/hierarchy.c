/* Builds the levels. Only their number depends on sigma. */
#include "multigrid/hierarchy.h"
#include "multigrid/coarsen/galerkin.h"
#include "multigrid/coarsen/replicate.h"
#include "multigrid/coarsen/shapes.h"
#include "shifted/physics.h"
#include "sys/error.h"
#include "sys/events.h"

#define DENSE_UNKNOWNS      120 /* a level of no more is the last, and is factored completely */
#define REPLICATED_UNKNOWNS 500 /* for each rank: a level of no more is copied to all */
#define LEAST_COARSENING    0.8 /* a level that would keep more of its unknowns is the last */

#define ALIGNED_FLOATS 16 /* in a cache line */

/* A near-null space that is too large for the kernels gives way to one constant for each component. */
static PetscErrorCode CreateFinest(const Shifted *shifted, PetscBool symmetric, NodeMatrix *A, Modes *modes)
{
  Physics   physics;
  PetscInt  n, *rows;
  PetscBool fits;

  PetscFunctionBegin;
  PetscCall(PhysicsInspect(shifted, &physics));
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  fits = (PetscBool)(physics.components <= MOST_SIZE && n % physics.components == 0);
  PetscCall(AllOf(PetscObjectComm((PetscObject)shifted->K), &fits));
  PetscCall(NodeMatrixCreate(shifted, fits ? (int)physics.components : 1, symmetric, A));
  *modes = (Modes){.count = physics.modes <= MOST_SIZE ? (int)physics.modes : A->size};
  if (A->size == 1 && modes->count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LargeMalloc((size_t)A->halo.size * (size_t)(A->size * modes->count), &modes->value));
  PetscCall(PetscMalloc1(n, &rows));
  for (PetscInt i = 0; i < n; ++i) rows[i] = i;
  if (modes->count == physics.modes) PetscCall(PhysicsGetModes(&physics, shifted->K, n, rows, modes->value));
  for (PetscInt e = 0; modes->count != physics.modes && e < n * A->size; ++e)
    modes->value[e] = e / A->size % A->size == e % A->size;
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the modes by those of the next level. Leaves P empty if there is to be none. */
static PetscErrorCode CreateProlongator(Level *fine, Modes *modes, Numbering *numbering)
{
  Aggregates aggregates;
  Modes      coarse_modes = {0};

  PetscFunctionBegin;
  CallLogged(EVENT_AGGREGATE, AggregatesCreate(&fine->A, (PetscBool)!modes->value, &aggregates));
  PetscCall(NumberingCreate(fine->A.halo.comm, aggregates.count, numbering));
  if (numbering->total > 0 &&
      (PetscReal)numbering->total * modes->count <= LEAST_COARSENING * (PetscReal)fine->unknowns)
    CallLogged(EVENT_PROLONGATOR, ProlongatorCreate(&fine->A, &aggregates, modes, numbering, &coarse_modes, &fine->P));
  PetscCall(AggregatesDestroy(&aggregates));
  PetscCall(PetscFree(modes->value));
  *modes = coarse_modes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new level is left zeroed if there is to be none. */
static PetscErrorCode Coarsen(Level *fine, Modes *modes, Level *coarse)
{
  Numbering   numbering;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(fine->A.halo.comm, &ranks));
  PetscCall(CreateProlongator(fine, modes, &numbering));
  if (fine->P.start) CallLogged(EVENT_GALERKIN, GalerkinProduct(&fine->A, &fine->P, &numbering, &coarse->A));
  if (fine->P.start && ranks > 1 && numbering.total * fine->P.coarse_size / ranks <= REPLICATED_UNKNOWNS)
    PetscCall(Replicate(&coarse->A, modes, &fine->P));
  if (modes->value)
    PetscCall(
        PetscRealloc(((size_t)coarse->A.halo.size + 1) * BlockLength(&coarse->A) * sizeof(PetscReal), &modes->value));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the matrix of one more level. */
static PetscErrorCode AddLevel(Hierarchy *hierarchy)
{
  Level      *level = &hierarchy->level[hierarchy->count++];
  NodeMatrix *A     = &level->A;

  PetscFunctionBegin;
  level->unknowns = A->halo.owned * A->size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &level->unknowns, 1, MPIU_INT, MPI_SUM, A->halo.comm));
  hierarchy->exact_last = (PetscBool)(!A->halo.sf && level->unknowns <= DENSE_UNKNOWNS);
  hierarchy->deepest    = (PetscBool)(hierarchy->exact_last || hierarchy->count == MOST_LEVELS - 1);
  if (hierarchy->exact_last) PetscCall(NodeMatrixMakeDense(A));
  level->work = (PetscReal)A->blocks * (PetscReal)BlockLength(A);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &level->work, 1, MPIU_REAL, MPI_SUM, A->halo.comm));
  PetscCallMPI(MPI_Type_contiguous(2 * A->size, MPI_FLOAT, &level->node));
  PetscCallMPI(MPI_Type_commit(&level->node));
  PetscCallMPI(MPI_Type_contiguous(2 * A->size, MPIU_REAL, &level->wide_node));
  PetscCallMPI(MPI_Type_commit(&level->wide_node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyCreate(const Shifted *shifted, PetscBool symmetric, Hierarchy *hierarchy)
{
  NodeMatrix *A = &hierarchy->level[0].A;

  PetscFunctionBegin;
  hierarchy->kernels = CycleKernelsAvailable()[0];
  CallLogged(EVENT_NODES, CreateFinest(shifted, symmetric, A, &hierarchy->modes));
  CallLogged(EVENT_NODES, ShapesCreate(A, &hierarchy->shapes));
  hierarchy->sliced = (PetscBool)(A->size == 1 && hierarchy->modes.count == 1);
  PetscCall(AddLevel(hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyDeepen(Hierarchy *hierarchy)
{
  Level *last = &hierarchy->level[hierarchy->count - 1];

  PetscFunctionBegin;
  PetscCall(Coarsen(last, &hierarchy->modes, last + 1));
  if (last[1].A.size) PetscCall(AddLevel(hierarchy));
  else hierarchy->deepest = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(Level *level, PetscBool finest)
{
  float      **vectors[] = {&level->b, &level->x, &level->residual, &level->change};
  const size_t length    = (AllNumbers(level) + OVERREAD + ALIGNED_FLOATS - 1) / ALIGNED_FLOATS * ALIGNED_FLOATS,
               bytes     = PETSC_STATIC_ARRAY_LENGTH(vectors) * length * sizeof(float);

  PetscFunctionBegin;
  PetscCall(PetscFree(level->scratch));
  PetscCall(PetscFree(level->wide));
  PetscCall(LargeMallocBytes(bytes, &level->scratch));
  PetscCall(PetscMemzero(level->scratch, bytes));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); ++v) *vectors[v] = (float *)level->scratch + v * length;
  if (level->A.halo.sf && !finest) PetscCall(LargeMalloc(length, &level->wide));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyLayOut(int l, FillLimit limit, Hierarchy *hierarchy)
{
  Level *level = &hierarchy->level[l];

  PetscFunctionBegin;
  PetscCall(SmootherDestroy(&level->smoother));
  PetscCall(SmootherCreate(&level->A, limit, hierarchy->sliced, &level->smoother));
  level->fill = limit.level;
  PetscCall(CreateVectors(level, (PetscBool)!l));
  for (Level *fine = l ? level - 1 : level; hierarchy->sliced && fine <= level && fine[1].scratch; ++fine) {
    PetscCall(BlockRowsDestroy(&fine->P.slices));
    PetscCall(ProlongatorSlice(&fine->smoother.order, &fine[1].smoother.order, &fine->P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyDestroy(Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  for (Level *level = hierarchy->level; level <= hierarchy->level + hierarchy->count;
       ++level) { /* one may be half built */
    if (level->node) PetscCallMPI(MPI_Type_free(&level->node));
    if (level->wide_node) PetscCallMPI(MPI_Type_free(&level->wide_node));
    PetscCall(NodeMatrixDestroy(&level->A));
    PetscCall(SmootherDestroy(&level->smoother));
    PetscCall(ProlongatorDestroy(&level->P));
    PetscCall(PetscFree(level->scratch));
    PetscCall(PetscFree(level->wide));
  }
  PetscCall(PetscFree(hierarchy->shapes));
  PetscCall(PetscFree(hierarchy->modes.value));
  PetscCall(PetscMemzero(hierarchy, sizeof(*hierarchy)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
