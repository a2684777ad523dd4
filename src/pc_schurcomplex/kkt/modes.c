#include "pc_schurcomplex/kkt/modes.h"
#include "mat/any_vector.h"
#include "sys/error.h"

#include <petscdm.h>

#define DEPENDENT 1e-8 /* of a mode's norm: what Gram-Schmidt leaves of one that adds nothing */
#define BALANCED  1e-9 /* of a diagonal entry times the largest displacement: a rigid motion's force, by rounding */

/* The state's part of a vector like the rows of the user's operator. */
static PetscErrorCode GatherState(const System *system, Vec whole, Vec part)
{
  const Layout      *layout = &system->layout;
  const PetscInt     f      = system->roles.column[STATE];
  const PetscScalar *from;
  PetscScalar       *to;
  Vec                moved = NULL;

  PetscFunctionBegin;
  if (layout->move) {
    PetscCall(LayoutCreateWholeVec(layout, &moved));
    PetscCall(VecScatterBegin(layout->move, whole, moved, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(layout->move, whole, moved, INSERT_VALUES, SCATTER_FORWARD));
    whole = moved;
  }
  PetscCall(VecGetArrayRead(whole, &from));
  PetscCall(VecGetArrayWrite(part, &to));
  for (PetscInt i = 0; i < layout->n[f]; ++i) to[i] = from[FieldPosition(layout, f, i)];
  PetscCall(VecRestoreArrayWrite(part, &to));
  PetscCall(VecRestoreArrayRead(whole, &from));
  PetscCall(VecDestroy(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives K an orthonormal basis of the modes, which are spoiled. */
static PetscErrorCode SetModes(Mat K, PetscInt count, Vec modes[])
{
  MatNullSpace space;
  PetscInt     kept = 0;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < count; ++m) {
    PetscReal before, after;

    if (m > kept) PetscCall(VecCopy(modes[m], modes[kept]));
    PetscCall(VecNorm(modes[kept], NORM_2, &before));
    for (PetscInt k = 0; k < 2 * kept; ++k) { /* twice, for orthogonality to rounding */
      PetscScalar along;

      PetscCall(VecDot(modes[kept], modes[k % kept], &along));
      PetscCall(VecAXPY(modes[kept], -along, modes[k % kept]));
    }
    PetscCall(VecNormalize(modes[kept], &after));
    kept += after > DEPENDENT * before;
  }
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)K), PETSC_FALSE, kept, modes, &space));
  PetscCall(MatSetNearNullSpace(K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictModes(MatNullSpace space, Vec like, const System *system)
{
  const Vec *whole;
  PetscBool  constant;
  PetscInt   count;
  Vec       *modes;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &whole));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(like, count + 1, &modes));
  for (PetscInt m = 0; m < count; ++m) PetscCall(GatherState(system, whole[m], modes[m]));
  if (constant) PetscCall(VecSet(modes[count], 1.0));
  PetscCall(SetModes(system->K, count + 1, modes));
  PetscCall(VecDestroyVecs(count + 1, &modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Local row r of the operator is at point r / run, counted around the rank's points. */
typedef struct {
  PetscInt         dimension, points, rows, run;
  const PetscReal *coordinates;
} Geometry;

/* Adds to `mode` the displacement along axis `along` that is `weight` times coordinate `of`; or is 1 if that is
 * negative. */
static PetscErrorCode AddDisplacement(const System *system, const Geometry *g, PetscInt along, PetscInt of,
                                      PetscReal weight, Vec mode)
{
  PetscScalar *values;
  PetscInt     n;
  Vec          whole, part;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mode, &part));
  PetscCall(VecCreateMPI(system->layout.comm, g->rows, PETSC_DETERMINE, &whole));
  PetscCall(VecGetArrayWrite(whole, &values));
  for (PetscInt r = 0; r < g->rows; ++r)
    values[r] = of < 0 ? 1.0 : g->coordinates[r / PetscMax(g->run, 1) % PetscMax(g->points, 1) * g->dimension + of];
  PetscCall(VecRestoreArrayWrite(whole, &values));
  PetscCall(GatherState(system, whole, part));
  PetscCall(VecGetLocalSize(part, &n));
  PetscCall(VecGetArray(part, &values));
  for (PetscInt i = 0; i < n; ++i) values[i] *= i % g->dimension == along;
  PetscCall(VecRestoreArray(part, &values));
  PetscCall(VecAXPY(mode, weight, part));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the plane of axis `first` and the next. */
static PetscErrorCode SetRotation(const System *system, const Geometry *g, PetscInt first, Vec mode)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(mode));
  PetscCall(AddDisplacement(system, g, first, (first + 1) % g->dimension, -1.0, mode));
  PetscCall(AddDisplacement(system, g, (first + 1) % g->dimension, first, 1.0, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows in which K takes the mode to zero. */
static PetscErrorCode CountBalancedRows(Mat K, Vec mode, Vec work[2], PetscInt *count)
{
  const PetscScalar *ratio;
  PetscReal          largest;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatMult(K, mode, work[0]));
  PetscCall(MatGetDiagonal(K, work[1]));
  PetscCall(VecPointwiseDivide(work[0], work[0], work[1]));
  PetscCall(VecNorm(mode, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(mode, &n));
  PetscCall(VecGetArrayRead(work[0], &ratio));
  *count = 0;
  for (PetscInt i = 0; i < n; ++i) *count += PetscAbsScalar(ratio[i]) <= BALANCED * largest;
  PetscCall(VecRestoreArrayRead(work[0], &ratio));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point may hold all its unknowns together, or each field's components, or each unknown apart. The right numbering is
   the one under which a rotation takes no force. */
static PetscErrorCode SetRigidModes(Geometry *g, Vec like, const System *system)
{
  const PetscInt count = g->dimension == 2 ? 3 : 6, runs[] = {g->points ? g->rows / g->points : 1, g->dimension, 1};
  PetscInt       most = -1, best = 0;
  Vec           *modes;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(like, count, &modes));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(runs); ++k) {
    PetscInt balanced;

    g->run = runs[k];
    PetscCall(SetRotation(system, g, 0, modes[0]));
    PetscCall(CountBalancedRows(system->K, modes[0], modes + 1, &balanced));
    if (balanced > most) best = g->run;
    most = PetscMax(most, balanced);
  }
  g->run = best;
  for (PetscInt m = 0; m < count; ++m) {
    PetscCall(VecZeroEntries(modes[m]));
    PetscCall(m < g->dimension ? AddDisplacement(system, g, m, -1, 1.0, modes[m])
                               : SetRotation(system, g, m - g->dimension, modes[m]));
  }
  PetscCall(SetModes(system->K, count, modes));
  PetscCall(VecDestroyVecs(count, &modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*copy` stays NULL if the DM has no coordinates. */
static PetscErrorCode ReadCoordinates(DM dm, Geometry *g, PetscReal **copy)
{
  const PetscScalar *values;
  PetscInt           n;
  Vec                coordinates = NULL;

  PetscFunctionBegin;
  if (dm) PetscCall(DMGetCoordinates(dm, &coordinates));
  if (!coordinates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinateDim(dm, &g->dimension));
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(PetscMalloc1(n, copy));
  PetscCall(VecGetArrayRead(coordinates, &values));
  for (PetscInt k = 0; k < n; ++k) (*copy)[k] = PetscRealPart(values[k]);
  PetscCall(VecRestoreArrayRead(coordinates, &values));
  g->points      = n / g->dimension;
  g->coordinates = *copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFindModes(Mat A, const SystemHints *hints, System *system)
{
  Geometry     g = {.dimension = hints->dimension, .points = hints->points, .coordinates = hints->coordinates};
  MatNullSpace own, whole;
  PetscReal   *copy = NULL;
  PetscInt     components;
  PetscBool    fits;
  DM           dm = hints->split.dm;
  Vec          like;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(system->K, &own));
  PetscCall(MatGetNearNullSpace(A, &whole));
  PetscCall(MatGetBlockSize(system->K, &components));
  if (own || (!whole && components < 2) || !BlocksHaveCopy(&system->blocks, system->K))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!dm) PetscCall(MatGetDM(A, &dm));
  if (!whole && !g.dimension) PetscCall(ReadCoordinates(dm, &g, &copy));
  PetscCall(MatGetLocalSize(A, &g.rows, NULL));
  fits = (PetscBool)(components == g.dimension && components <= 3 && (g.points ? g.rows % g.points == 0 : !g.rows));
  PetscCall(AllOf(system->layout.comm, &fits));
  PetscCall(MatCreateVecs(system->K, &like, NULL));
  if (whole) PetscCall(RestrictModes(whole, like, system));
  else if (fits) PetscCall(SetRigidModes(&g, like, system));
  PetscCall(VecDestroy(&like));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
