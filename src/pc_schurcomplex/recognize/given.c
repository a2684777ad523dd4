/* Systems that need no search: the user names K, V and phi, or the nest holds the same two matrices throughout. */
#include "pc_schurcomplex/recognize/sources.h"
#include "support/memory.h"
#include "support/probe.h"
#include "support/scaled.h"

static void SetStandardForm(PetscInt fields, PetscReal phi, System *system)
{
  const PetscInt order[MOST_FIELDS][ROLES] = {{-1, -1, 0}, {0, -1, 1}, {0, 1, 2}};

  for (Role a = STATE; a < ROLES; ++a) {
    system->roles.row[a] = system->roles.column[a] = order[fields - 1][a];
    system->row_scale[a] = system->column_scale[a] = 1.0;
  }
  system->phi = phi;
}

static PetscErrorCode TakeBlocks(Mat K, Mat V, System *system)
{
  const Mat blocks[3] = {K, V, SystemHasControl(system) ? V : NULL};

  PetscFunctionBegin;
  for (int b = 0; b < 3; ++b) PetscCall(PetscObjectReference((PetscObject)blocks[b]));
  system->K                = blocks[0];
  system->V                = blocks[1];
  system->M                = blocks[2];
  system->symmetry_assumed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether A is assembled, real and symmetric, with a positive diagonal that hides no penalty. MAT_SYMMETRIC is
   believed, since the nest has A on both sides of its diagonal: only a transposed solve depends on the flag. */
static PetscErrorCode IsPlain(Mat A, const char name[], Vec diagonal, PetscBool *plain)
{
  PetscBool known, flagged;
  PetscReal least, most;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, name, &aij));
  PetscCall(MatCheckReal(aij, name));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  *plain = (PetscBool)(least > 0.0 && most < 1e14 * least);
  PetscCall(MatIsSymmetricKnown(aij, &known, &flagged));
  if (*plain && !(known && flagged)) PetscCall(MatProbeSymmetry(aij, plain));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the nest is [V 0 K; 0 phi V -V; K -V 0] with views of one K and one V, as from SchurcCreateKKT(). */
static PetscErrorCode ReadNest(Mat A, Mat *K, Mat *V, PetscReal *phi, PetscBool *standard)
{
  const PetscScalar expected[ROLES][ROLES] = {{1, 0, 1}, {0, 1, -1}, {1, -1, 0}};
  PetscInt          rows, columns;
  Mat             **blocks;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  *standard = (PetscBool)(rows == ROLES && columns == ROLES && blocks[STATE][STATE] && blocks[ADJOINT][STATE]);
  if (!*standard) PetscFunctionReturn(PETSC_SUCCESS);
  *V = blocks[STATE][STATE];
  *K = blocks[ADJOINT][STATE];
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const PetscBool stiffness = (PetscBool)(a != b && a != CONTROL && b != CONTROL);
      const Mat       wanted    = expected[a][b] == 0.0 ? NULL : stiffness ? *K : *V;
      Mat             base      = NULL;
      PetscScalar     scale     = 0.0;

      if (blocks[a][b]) PetscCall(MatUnwrapScaled(blocks[a][b], &base, &scale));
      if (a == CONTROL && b == CONTROL) *phi = PetscRealPart(scale);
      if (base != wanted || scale != (a == CONTROL && b == CONTROL ? *phi : expected[a][b])) *standard = PETSC_FALSE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromSharedBlocks(const SystemHints *hints, System *system)
{
  const Fields *fields = &system->fields;
  PetscBool     standard;
  PetscReal     phi = 0.0;
  Vec           diagonal;
  Mat           K, V;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)fields->A, MATNEST, &standard));
  for (Role a = STATE; a < ROLES; ++a)
    standard = (PetscBool)(standard && (hints->roles[a] == PETSC_DECIDE || hints->roles[a] == (PetscInt)a));
  if (standard) PetscCall(ReadNest(fields->A, &K, &V, &phi, &standard));
  if (!standard || !(phi > 0.0) || !fields->split.of_nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FieldsCreateVec(fields, STATE, &diagonal));
  PetscCall(IsPlain(K, "K", diagonal, &standard));
  if (standard) PetscCall(IsPlain(V, "V", diagonal, &standard));
  PetscCall(VecDestroy(&diagonal));
  if (!standard) PetscFunctionReturn(PETSC_SUCCESS);
  SetStandardForm(ROLES, phi, system);
  system->symmetric = PETSC_TRUE;
  PetscCall(TakeBlocks(K, V, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of x in field f, as a vector of its own. */
static PetscErrorCode CopyField(const Fields *fields, PetscInt f, Vec x, Vec part)
{
  const PetscScalar *whole;
  PetscScalar       *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &whole));
  PetscCall(VecGetArrayWrite(part, &values));
  for (PetscInt i = 0; i < fields->n[f]; ++i) values[i] = whole[fields->position[f][i]];
  PetscCall(VecRestoreArrayWrite(part, &values));
  PetscCall(VecRestoreArrayRead(x, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* expected = block row a of the standard form times the parts; work is scratch. */
static PetscErrorCode MultiplyRow(const System *system, Role a, const Vec part[ROLES], Vec work, Vec expected)
{
  const PetscBool control = SystemHasControl(system);

  PetscFunctionBegin;
  if (a == STATE) PetscCall(VecCopy(part[STATE], work));
  else if (a == CONTROL) PetscCall(VecAXPBYPCZ(work, system->phi, -1.0, 0.0, part[CONTROL], part[ADJOINT]));
  else PetscCall(VecAXPBY(work, control ? -1.0 : -1.0 / system->phi, 0.0, part[control ? CONTROL : ADJOINT]));
  PetscCall(MatMult(system->V, work, expected));
  if (a == STATE)
    PetscCall((system->symmetric ? MatMultAdd : MatMultTransposeAdd)(system->K, part[ADJOINT], expected, expected));
  if (a == ADJOINT) PetscCall(MatMultAdd(system->K, part[STATE], expected, expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the operator with the standard form on x, whose product is y. */
static PetscErrorCode CompareRows(System *system, Vec x, Vec y)
{
  const Fields *fields = &system->fields;
  Vec          *vectors, work, expected;

  PetscFunctionBegin;
  PetscCall(FieldsCreateVec(fields, 0, &work));
  PetscCall(VecDuplicateVecs(work, ROLES + 1, &vectors));
  expected = vectors[ROLES];
  for (Role a = STATE; a < ROLES; ++a)
    if (system->roles.column[a] >= 0) PetscCall(CopyField(fields, system->roles.column[a], x, vectors[a]));
  for (Role a = STATE; a < ROLES; ++a) {
    PetscReal size, difference;

    if (system->roles.row[a] < 0) continue;
    PetscCall(MultiplyRow(system, a, vectors, work, expected));
    PetscCall(CopyField(fields, system->roles.row[a], y, work));
    PetscCall(VecNorm(expected, NORM_INFINITY, &size));
    PetscCall(VecAXPY(work, -1.0, expected));
    PetscCall(VecNorm(work, NORM_INFINITY, &difference));
    if (!(difference <= EXACT_MISMATCH * size))
      system->approximation = "the operator is not the KKT matrix of the K, V and phi given";
  }
  PetscCall(VecDestroyVecs(ROLES + 1, &vectors));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One probe a field, so that a small block cannot hide behind a large one. A Schur complement shows only its sign. */
static PetscErrorCode ProbeOperator(System *system)
{
  const Fields *fields = &system->fields;
  PetscScalar  *values, energy;
  Vec           x, y;

  PetscFunctionBegin;
  PetscCall(LargeVecCreate(fields->comm, 1, fields->rows, &x));
  PetscCall(VecDuplicate(x, &y));
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCall(VecGetArrayWrite(x, &values));
    for (PetscInt i = 0; i < fields->rows; ++i)
      values[i] = fields->field[i] == f ? ProbeValue(fields->first[f] + fields->index[i], 0) : 0.0;
    PetscCall(VecRestoreArrayWrite(x, &values));
    PetscCall(MatMult(fields->A, x, y));
    if (fields->count > 1) PetscCall(CompareRows(system, x, y));
  }
  if (fields->count == 1) {
    PetscCall(VecDot(x, y, &energy));
    system->row_scale[ADJOINT] = PetscRealPart(energy) > 0.0 ? -1.0 : 1.0;
    system->approximation      = "the operator is taken on trust for the Schur complement of the K, V and phi given";
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGiven(Mat A, const char name[], PetscBool positive)
{
  PetscReal least;
  Vec       diagonal;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, name, &aij));
  PetscCall(MatCheckFinite(aij, name));
  PetscCall(MatCheckReal(aij, name));
  PetscCall(MatCreateVecs(aij, &diagonal, NULL));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&aij));
  PetscCheck(least > 0.0 || !positive, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "%s has the diagonal entry %g, so it is singular or indefinite: give a positive definite mass matrix",
             name, (double)least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A role that is wanted in another field changes places with the role that has it. */
static void SwapRoles(const PetscInt wanted[ROLES], Roles *roles)
{
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      if (roles->column[a] < 0 || wanted[a] == PETSC_DECIDE || roles->column[b] != wanted[a]) continue;
      roles->row[b] = roles->column[b] = roles->column[a];
      roles->row[a] = roles->column[a] = wanted[a];
    }
}

PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system)
{
  const Fields *fields = &system->fields;
  PetscInt      n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(hints->K, &n, NULL));
  for (PetscInt f = 0; f < fields->count; ++f)
    CheckAll(fields->comm, fields->n[f] == n, PETSC_ERR_ARG_SIZ,
             "A rank has %" PetscInt_FMT " rows of field %" PetscInt_FMT " and %" PetscInt_FMT
             " of the K given: give each field the layout of K",
             fields->n[f], f, n);
  PetscCall(CheckGiven(hints->K, "K", PETSC_FALSE));
  PetscCall(CheckGiven(hints->V, "V", PETSC_TRUE));
  SetStandardForm(fields->count, hints->given_phi, system);
  SwapRoles(hints->roles, &system->roles);
  PetscCall(TakeBlocks(hints->K, hints->V, system));
  PetscCall(MatProbeSymmetry(system->K, &system->symmetric));
  PetscCall(ProbeOperator(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
