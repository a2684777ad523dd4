/* MUMPS, which pivots, as a check on the built-in factorization. It is called directly, since a real PETSc reaches only
   the real MUMPS. */
#include "ksp_fetidph/local/interior.h"

#if defined(SCHURC_HAVE_ZMUMPS)
  #include <zmumps_c.h>

  #define ICNTL(k) icntl[(k)-1]

enum {
  JOB_END                = -2,
  JOB_BEGIN              = -1,
  JOB_SOLVE              = 3,
  JOB_ANALYZE_AND_FACTOR = 4
};

/* A MUMPS instance and its matrix, whose entries are in the plan's order of unknowns, counted from 1, with row >=
   column. */
typedef struct {
  ZMUMPS_STRUC_C mumps;
  PetscInt       count;
  MUMPS_INT     *row, *column, *kept;
  PetscComplex  *values, *rhs;
} MumpsFactorization;

static PetscErrorCode ListEntries(const Pattern *pattern, const LDLTPlan *plan, const PetscComplex values[],
                                  Arena *arena, MumpsFactorization *f)
{
  PetscInt *position;

  PetscFunctionBegin;
  f->count = pattern->start[plan->n];
  PetscCall(ArenaAllocate(arena, f->count, &f->row));
  PetscCall(ArenaAllocate(arena, f->count, &f->column));
  PetscCall(ArenaAllocate(arena, plan->n, &f->rhs));
  PetscCall(ArenaAllocate(arena, plan->n - plan->eliminated, &f->kept));
  PetscCall(ArenaCopy(arena, f->count, values, &f->values));
  PetscCall(PetscMalloc1(plan->n, &position));
  for (PetscInt k = 0; k < plan->n; ++k) position[plan->order[k]] = k + 1;
  for (PetscInt k = 0; k < plan->n - plan->eliminated; ++k) f->kept[k] = (MUMPS_INT)(plan->eliminated + k + 1);
  for (PetscInt i = 0; i < plan->n; ++i)
    for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k) {
      f->row[k]    = (MUMPS_INT)PetscMax(position[i], position[pattern->column[k]]);
      f->column[k] = (MUMPS_INT)PetscMin(position[i], position[pattern->column[k]]);
    }
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Run(MumpsFactorization *f, int job)
{
  f->mumps.job = job;
  zmumps_c(&f->mumps);
}

static void SetMumpsInputs(const LDLTPlan *plan, DenseMatrix schur, MumpsFactorization *f)
{
  ZMUMPS_STRUC_C *mumps = &f->mumps;

  mumps->ICNTL(1) = mumps->ICNTL(2) = mumps->ICNTL(3) = -1;  /* silent */
  mumps->ICNTL(14)                                    = 100; /* percent of spare workspace */
  mumps->n                                            = (MUMPS_INT)plan->n;
  mumps->nnz                                          = f->count;
  mumps->irn                                          = f->row;
  mumps->jcn                                          = f->column;
  mumps->a                                            = (ZMUMPS_COMPLEX *)f->values;
  mumps->rhs                                          = (ZMUMPS_COMPLEX *)f->rhs;
  if (!schur.n) return;
  mumps->ICNTL(19) = 2; /* the lower triangle by columns, on a grid of one process */
  mumps->nprow = mumps->npcol = 1;
  mumps->mblock = mumps->nblock = 100;
  mumps->size_schur             = (MUMPS_INT)schur.n;
  mumps->listvar_schur          = f->kept;
  mumps->schur_lld              = (MUMPS_INT)schur.stride;
  mumps->schur                  = (ZMUMPS_COMPLEX *)schur.entries;
}

static PetscErrorCode FactorInterior(const Pattern *pattern, const LDLTPlan *plan, const PetscComplex values[],
                                     Workspace *workspace, Arena *arena, void **factor, DenseMatrix *schur,
                                     PetscBool *stable)
{
  const PetscInt      kept = plan->n - plan->eliminated;
  MumpsFactorization *f;
  PetscComplex       *memory;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, 1, &f));
  PetscCall(PetscMemzero(f, sizeof(*f)));
  PetscCall(ListEntries(pattern, plan, values, arena, f));
  PetscCall(WorkspaceGet(workspace, DenseSize(kept), &memory));
  PetscCall(PetscArrayzero(memory, DenseSize(kept)));
  *schur  = DenseAt(memory, kept);
  *stable = PETSC_TRUE;
  if (!plan->eliminated) { /* MUMPS refuses a matrix that is all Schur complement */
    for (PetscInt k = 0; k < f->count; ++k) DenseColumn(*schur, f->column[k] - 1)[f->row[k] - 1] = values[k];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  f->mumps.sym          = 2;
  f->mumps.par          = 1;
  f->mumps.comm_fortran = (MUMPS_INT)MPI_Comm_c2f(PETSC_COMM_SELF);
  Run(f, JOB_BEGIN);
  *factor = f;
  SetMumpsInputs(plan, *schur, f);
  Run(f, JOB_ANALYZE_AND_FACTOR);
  *stable = (PetscBool)(f->mumps.infog[0] >= 0);
  if (!*stable) PetscCall(PetscInfo(NULL, "MUMPS failed on a subdomain with INFOG(1) = %d\n", (int)f->mumps.infog[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure leaves NaN, which ends the dual iteration. */
static void SolveInterior(const LDLTPlan *plan, void *factor, PetscInt width, PetscComplex x[],
                          PETSC_UNUSED PetscComplex scratch[])
{
  MumpsFactorization *f = factor;

  for (PetscInt v = 0; f && v < width; ++v) {
    for (PetscInt i = 0; i < plan->n; ++i) f->rhs[i] = i < plan->eliminated ? x[i * width + v] : 0.0;
    Run(f, JOB_SOLVE);
    for (PetscInt i = 0; i < plan->eliminated; ++i) x[i * width + v] = f->mumps.infog[0] < 0 ? NAN : f->rhs[i];
  }
}

static void Destroy(void *factor)
{
  Run(factor, JOB_END);
}

const InteriorSolver interior_mumps = {FactorInterior, SolveInterior, Destroy};
#endif
