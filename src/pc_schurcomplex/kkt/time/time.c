#include "pc_schurcomplex/kkt/time/time.h"
#include "mat/as_aij.h"
#include "mat/symmetry.h"
#include "pc_schurcomplex/kkt/blocks/ranking.h"
#include "pc_schurcomplex/kkt/time/time_fit.h"

/* The dense set-up takes about as long for each cubed step as the general form's whole solve for two entries of the
   matrix. Up to FEW_STEPS it takes no time worth saving. */
#define CUBES_PER_ENTRY 2.0
#define FEW_STEPS       64

#define NOT_WHOLE_STEPS                                                                                                \
  "%s has %" PetscInt_FMT " rows%s, which is no multiple of the %" PetscInt_FMT " time steps: check "                  \
  "-pc_schurc_time_steps, and give each rank the same unknowns in every step"

PetscErrorCode TimeCheckOperator(Mat A, const SystemHints *hints)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscBool      schur;
  PetscInt       N;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSCHURCOMPLEMENT, &schur));
  PetscCheck(!schur && !hints->K, comm, PETSC_ERR_SUP,
             "-pc_schurc_time_steps needs the entries of the whole KKT matrix, and not a Schur complement or "
             "PCSchurcSetOperators(): assemble the matrix, or build it with SchurcCreateTimeKKT()");
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCheck(N % hints->steps == 0, comm, PETSC_ERR_ARG_SIZ, NOT_WHOLE_STEPS, "The matrix", N, "", hints->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeGuessSplits(Mat A, PetscInt steps, Splits *splits)
{
  const PetscInt before = splits->count;
  PetscInt       n;

  PetscFunctionBegin;
  if (before && !splits->split[0].guessed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &n, NULL));
  for (PetscInt fields = ROLES; fields >= 2; --fields) {
    PetscBool divides = (PetscBool)(n % (fields * steps) == 0);

    PetscCall(AllOf(PetscObjectComm((PetscObject)A), &divides));
    if (divides) PetscCall(SplitsAddIfLikely(A, fields, PETSC_FALSE, PETSC_FALSE, splits));
  }
  for (PetscInt s = before; s < splits->count; ++s) splits->split[s].for_time = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field's first rows that are not whole steps; or 0. Rows that schurc has moved count only in all. */
static PetscInt OddRows(const Layout *layout, PetscInt steps)
{
  for (PetscInt f = 0; f < layout->count; ++f) {
    const PetscInt rows = layout->move ? layout->N[f] : layout->n[f];

    if (rows % steps) return rows;
  }
  return 0;
}

PetscErrorCode TimeCheckFields(const Layout *layout, PetscInt steps)
{
  PetscFunctionBegin;
  CheckAll(layout->comm, !OddRows(layout, steps), PETSC_ERR_ARG_SIZ, NOT_WHOLE_STEPS, "A field", OddRows(layout, steps),
           layout->move || layout->n[0] == layout->N[0] ? "" : " on a rank", steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpaceMatrix(Mat aij, const char name[], PetscBool definite)
{
  PetscBool symmetric;
  PetscReal least;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(MatCheckFinite(aij, name));
  PetscCall(MatCheckReal(aij, name));
  PetscCall(MatProbeSymmetry(aij, &symmetric));
  PetscCheck(symmetric, PetscObjectComm((PetscObject)aij), PETSC_ERR_SUP,
             "%s is not symmetric: impose Dirichlet conditions by MatZeroRowsColumns()%s", name,
             definite ? "" : ", or create the matrix in time again, since it was made for a symmetric one");
  PetscCall(MatCreateVecs(aij, NULL, &diagonal));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecDestroy(&diagonal));
  PetscCheck(definite ? least > 0.0 : least >= 0.0, PetscObjectComm((PetscObject)aij), PETSC_ERR_ARG_WRONG,
             "%s has %g on its diagonal, so it is not positive definite: check its sign, and its Dirichlet rows", name,
             (double)least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeCheckSpaceMatrices(Mat K, Mat V)
{
  PetscFunctionBegin;
  for (int m = 0; m < (K ? SPACE_MATRICES : SPACE_K); ++m) {
    const char    *name = m == SPACE_V ? "V" : "K";
    PetscErrorCode error;
    Mat            aij;

    PetscCall(MatGetAsAIJ(m == SPACE_V ? V : K, name, &aij));
    error = CheckSpaceMatrix(aij, name, (PetscBool)(m == SPACE_V));
    PetscCall(MatDestroy(&aij));
    PetscCall(error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The form carries all signs and scales. */
static void UseUnitScales(System *system)
{
  for (Role a = STATE; a < ROLES; ++a) system->row_scale[a] = system->column_scale[a] = 1.0;
  system->same_K = PETSC_TRUE;
}

PetscErrorCode SystemFromTimeNest(const SystemHints *hints, System *system)
{
  const SpaceMatrix *space;

  PetscFunctionBegin;
  PetscCall(TimeFormFromNest(&system->layout, system->layout.A, &system->time));
  if (!SystemIsInTime(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!hints->steps || hints->steps == system->time.steps, system->layout.comm, PETSC_ERR_ARG_INCOMP,
             "The matrix has %" PetscInt_FMT " time steps, and not %" PetscInt_FMT ": leave -pc_schurc_time_steps out",
             system->time.steps, hints->steps);
  space = MatGetSpaceTime(system->time.block[ADJOINT][STATE])->space;
  PetscCall(TimeCheckSpaceMatrices(space[SPACE_K].aij, space[SPACE_V].aij));
  system->K = space[SPACE_K].aij;
  system->V = space[SPACE_V].aij;
  PetscCall(PetscObjectReference((PetscObject)system->K));
  PetscCall(PetscObjectReference((PetscObject)system->V));
  for (Role a = STATE; a < ROLES; ++a) system->roles.row[a] = system->roles.column[a] = (PetscInt)a;
  UseUnitScales(system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless `with_fixed`, no unknown counts as fixed. */
static PetscErrorCode TryOnce(PetscBool with_fixed, const Roles *roles, PetscInt steps, System *system)
{
  PetscFunctionBegin;
  PetscCall(SystemClearForm(system));
  system->roles = *roles;
  UseUnitScales(system);
  if (with_fixed) PetscCall(BlocksFindBoundary(&system->blocks, roles, &system->boundary));
  system->time.obstacle = "the matrix is singular at a Dirichlet node";
  if (!with_fixed || system->boundary.regular) PetscCall(TimeFit(steps, system));
  if (!SystemIsInTime(system)) PetscCall(SystemClearForm(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dirichlet rows that K and V themselves have are part of the form, although some steps of them look like fixed
 * unknowns. */
static PetscErrorCode TryAssignment(const Roles *roles, PetscInt steps, System *system, PetscBool *near)
{
  PetscFunctionBegin;
  PetscCall(TryOnce(PETSC_TRUE, roles, steps, system));
  *near = (PetscBool)(system->K != NULL);
  if (!system->K || (system->other_form && system->boundary.total))
    PetscCall(TryOnce(PETSC_FALSE, roles, steps, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first assignment that fits exactly stands, and else, if it `may_miss`, the first that fits at all. */
static PetscErrorCode TryRoles(const SystemHints *hints, PetscBool may_miss, System *system)
{
  PetscInt near = -1, tried = 0;
  Ranking  ranking;

  PetscFunctionBegin;
  PetscCall(BlocksGuess(&system->blocks));
  PetscCall(BlocksScan(&system->blocks, PETSC_FALSE));
  RankRoles(&system->blocks, hints->roles, &ranking);
  system->time.obstacle = "the matrix's zero blocks are not those of a KKT system with the roles given";
  for (; tried < ranking.rivals && ranking.score[tried] < MISPLACED_BLOCK - 1.0; ++tried) {
    PetscBool fits;

    PetscCall(TryAssignment(&ranking.roles[tried], hints->steps, system, &fits));
    if (system->K && !system->other_form) PetscFunctionReturn(PETSC_SUCCESS);
    if (fits && near < 0) near = tried;
  }
  PetscCall(SystemClearForm(system));
  system->time.is_near = (PetscBool)(near >= 0);
  if (near >= 0) system->time.obstacle = "its blocks are not all made of one K and one V";
  if (near >= 0 && may_miss) PetscCall(TryOnce(PETSC_TRUE, &ranking.roles[near], hints->steps, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the obstacle, if there is one. */
static PetscErrorCode CheckLayout(PetscInt steps, System *system)
{
  const Layout *layout = &system->layout;
  PetscBool     odd    = (PetscBool)(OddRows(layout, steps) > 0);

  PetscFunctionBegin;
  PetscCall(AnyOf(layout->comm, &odd));
  system->time.obstacle = NULL;
  for (PetscInt f = 1; f < layout->count; ++f)
    if (layout->N[f] != layout->N[0]) system->time.obstacle = "the fields are of unequal size";
  if (layout->move) system->time.obstacle = "a rank does not hold the same unknowns in every field";
  if (odd) system->time.obstacle = "the fields do not hold whole steps";
  if (odd) system->refusal = (Refusal){"The fields do not hold whole time steps", PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank does the dense work, while all share the general form's. */
static PetscErrorCode RepaysDenseWork(const Blocks *blocks, PetscInt steps, PetscBool *repays)
{
  PetscReal entries = 0.0;

  PetscFunctionBegin;
  for (const Piece *piece = blocks->reader.pieces; piece < blocks->reader.pieces + blocks->reader.leaves.count; ++piece)
    entries += (PetscReal)piece->entries;
  *repays = (PetscBool)(steps <= FEW_STEPS || PetscPowRealInt((PetscReal)steps, 3) <= CUBES_PER_ENTRY * entries);
  PetscCall(AnyOf(blocks->layout->comm, repays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromTimeEntries(const SystemHints *hints, PetscBool may_miss, System *system)
{

  PetscBool      repays = PETSC_TRUE;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(CheckLayout(hints->steps, system));
  if (system->time.obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  error = BlocksOpen(&system->layout, system->layout.A, hints->split.dm, &system->blocks);
  if (!error && hints->may_ignore_steps && !may_miss) error = RepaysDenseWork(&system->blocks, hints->steps, &repays);
  if (!repays) system->time.obstacle = "they are so many, and so small, that the general form is faster";

  if (!error && repays) error = TryRoles(hints, may_miss, system);
  PetscCall(BlocksClose(&system->blocks));
  PetscCall(error);
  if (system->K) PetscCall(BoundaryProbeIsolation(&system->layout, &system->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
