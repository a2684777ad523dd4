#include "direct/mumps.h"

/* What MUMPS 5.5 takes on one core, in entries of a product, fitted to KKT matrices of 50,000 to a million rows in two
   and three dimensions. It gains less from more ranks than an iteration does, so the figures are low there. */
#define ANALYSIS_PER_ROW   5000.0
#define ANALYSIS_PER_ENTRY 100.0 /* of the matrix */
#define FACTOR_PER_FLOP    0.04
#define FACTOR_PER_ENTRY   20.0 /* of the factors */
#define SOLVE_PER_ENTRY    2.0  /* likewise */

#define DEFAULT_SPARE 1.2 /* MUMPS's own allowance, without which few matrices can be factored */

/* ICNTL(6): permute the columns so that the diagonal has the greatest product. By itself MUMPS does not do that to a
   matrix with a symmetric pattern, and then delays many of a KKT matrix's pivots. It needs the matrix on one rank. */
#define LARGEST_DIAGONAL 5

PetscErrorCode PCUsesMUMPS(PC pc, PetscBool *uses)
{
  MatSolverType package = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, uses, PCLU, PCCHOLESKY, ""));
  if (*uses) PetscCall(PCFactorGetMatSolverType(pc, &package));
  *uses = (PetscBool)(PetscDefined(HAVE_MUMPS) && package && !strcmp(package, MATSOLVERMUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetOptions(PC pc, PetscOptions *options, const char **prefix)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptions((PetscObject)pc, options));
  PetscCall(PCGetOptionsPrefix(pc, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC has no getter for the ordering that an option names. MUMPS takes one from PETSc only on one rank. */
static PetscErrorCode GetOrdering(PC pc, Mat P, Mat factor, IS order[2])
{
  char         type[64] = MATORDERINGEXTERNAL;
  PetscOptions options;
  const char  *prefix;
  PetscBool    takes;

  PetscFunctionBegin;
  order[0] = order[1] = NULL;
  PetscCall(GetOptions(pc, &options, &prefix));
  PetscCall(PetscOptionsGetString(options, prefix, "-pc_factor_mat_ordering_type", type, sizeof(type), NULL));
  PetscCall(MatFactorGetCanUseOrdering(factor, &takes));
  if (takes && strcmp(type, MATORDERINGEXTERNAL) != 0) PetscCall(MatGetOrdering(P, type, &order[0], &order[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user who has MUMPS keep its factors on disk, or compress them, knows better than its estimate what fits. */
static PetscErrorCode ReadEstimates(Mat P, Mat factor, LUPlan *plan)
{
  PetscInt  rows, entries, megabytes, spare, on_disk, compressed;
  PetscReal flops, factor_entries;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(P, &rows, NULL));
  PetscCall(MatGetInfo(P, MAT_GLOBAL_SUM, &info));
  PetscCall(MatMumpsGetRinfog(factor, 1, &flops));
  PetscCall(MatMumpsGetInfog(factor, 20, &entries));
  PetscCall(MatMumpsGetInfog(factor, 17, &megabytes));
  PetscCall(MatMumpsGetIcntl(factor, 14, &spare));
  PetscCall(MatMumpsGetIcntl(factor, 22, &on_disk));
  PetscCall(MatMumpsGetIcntl(factor, 35, &compressed));
  factor_entries      = entries < 0 ? -1e6 * (PetscReal)entries : (PetscReal)entries; /* negative if in millions */
  plan->analysis_work = ANALYSIS_PER_ROW * (PetscReal)rows + ANALYSIS_PER_ENTRY * info.nz_used;
  plan->factor_work   = FACTOR_PER_FLOP * flops + FACTOR_PER_ENTRY * factor_entries;
  plan->solve_work    = SOLVE_PER_ENTRY * factor_entries;
  if (!on_disk && !compressed)
    plan->bytes = 1e6 * (PetscReal)megabytes * DEFAULT_SPARE / (1.0 + 0.01 * (PetscReal)spare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor takes its prefix from the matrix when it is made, which here is before the PC has passed its own on. */
PetscErrorCode MumpsAnalyze(PC pc, LUPlan *plan, MumpsStatus *status)
{
  MatFactorInfo settings;
  PetscOptions  options;
  const char   *prefix;
  PetscMPIInt   ranks;
  PetscBool     lu;
  Mat           P, factor;
  IS            order[2];

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatSetErrorIfFailure(P, PETSC_FALSE));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(GetOptions(pc, &options, &prefix));
  PetscCall(MatSetOptionsPrefix(factor, prefix));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  if (plan->has_zero_diagonal && ranks == 1) PetscCall(MatMumpsSetIcntl(factor, 6, LARGEST_DIAGONAL));
  PetscCall(GetOrdering(pc, P, factor, order));
  PetscCall(MatFactorInfoInitialize(&settings));
  settings.fill = 1.0;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &lu));
  PetscCall(lu ? MatLUFactorSymbolic(factor, P, order[0], order[1], &settings)
               : MatCholeskyFactorSymbolic(factor, P, order[0], &settings));
  for (int side = 0; side < 2; ++side) PetscCall(ISDestroy(&order[side]));
  PetscCall(MumpsGetStatus(pc, status));
  if (status->outcome == MUMPS_SUCCEEDED) PetscCall(ReadEstimates(P, factor, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc gives one reason for a workspace that is too small and for memory that is not there. */
PetscErrorCode MumpsGetStatus(PC pc, MumpsStatus *status)
{
  static const MumpsOutcome outcomes[] = {
      [5] = MUMPS_NO_MEMORY,    [6] = MUMPS_SINGULAR,      [7] = MUMPS_NO_MEMORY,     [8] = MUMPS_NO_WORKSPACE,
      [9] = MUMPS_NO_WORKSPACE, [10] = MUMPS_SINGULAR,     [11] = MUMPS_NO_WORKSPACE, [12] = MUMPS_NO_WORKSPACE,
      [13] = MUMPS_NO_MEMORY,   [14] = MUMPS_NO_WORKSPACE, [15] = MUMPS_NO_WORKSPACE, [17] = MUMPS_NO_WORKSPACE,
      [19] = MUMPS_NO_MEMORY,   [20] = MUMPS_NO_WORKSPACE};
  Mat factor;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetInfog(factor, 1, &status->code));
  status->outcome = status->code < 0 ? MUMPS_FAILED : MUMPS_SUCCEEDED;
  if (status->code < 0 && -status->code < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(outcomes) && outcomes[-status->code])
    status->outcome = outcomes[-status->code];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MumpsRaiseSpare(PC pc, PetscInt wanted, PetscBool insist, PetscInt *spare)
{
  PetscOptions options;
  const char  *prefix;
  PetscBool    given;
  Mat          factor;

  PetscFunctionBegin;
  PetscCall(GetOptions(pc, &options, &prefix));
  PetscCall(PetscOptionsHasName(options, prefix, "-mat_mumps_icntl_14", &given));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetIcntl(factor, 14, spare));
  if (insist || !given) *spare = PetscMax(*spare, wanted);
  PetscCall(MatMumpsSetIcntl(factor, 14, *spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
