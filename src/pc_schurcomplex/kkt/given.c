#include "pc_schurcomplex/kkt/form/entries.h"
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/symmetry.h"
#include "mat/rows.h"
#include "mat/scaled.h"
#include "mat/sparse.h"
#include "pc_schurcomplex/kkt/given.h"

/* A row of a product may cancel by chance, so the comparison leaves room. Checking the answer finds what it misses. */
#define MODEL_MISMATCH 1e-6

static PetscErrorCode CheckGiven(Mat A, const char name[], PetscBool positive)
{
  PetscReal least;
  Vec       diagonal;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatGetWithRows(A, name, &aij));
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
static Roles AssignRoles(PetscInt fields, const PetscInt wanted[ROLES])
{
  Roles roles = {.column = {0, fields == 3 ? 1 : -1, fields - 1}};

  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      if (roles.column[a] < 0 || wanted[a] == PETSC_DECIDE || roles.column[b] != wanted[a]) continue;
      roles.column[b] = roles.column[a];
      roles.column[a] = wanted[a];
    }
  for (Role a = STATE; a < ROLES; ++a) roles.row[a] = roles.column[a];
  return roles;
}

/* A new reference to K^T, which is K if that is symmetric. */
static PetscErrorCode GetTranspose(Mat K, Mat *transpose)
{
  PetscBool symmetric;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatProbeSymmetry(K, &symmetric));
  if (symmetric) {
    PetscCall(PetscObjectReference((PetscObject)K));
    *transpose = K;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetAsAIJ(K, "K", &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, transpose));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The standard form as a nest of views, with the fields in `is`, or one after another on each rank if that is NULL. */
static PetscErrorCode CreateModel(const SystemHints *hints, const Roles *roles, const IS is[], Mat transpose,
                                  Mat *model)
{
  const PetscReal phi                   = hints->given_phi;
  const PetscInt  count                 = roles->column[CONTROL] < 0 ? 2 : 3;
  const PetscReal scale[ROLES][ROLES]   = {{1, 0, 1}, {0, phi, -1}, {1, -1, count == 2 ? -1 / phi : 0}};
  Mat             blocks[ROLES * ROLES] = {NULL};

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const Mat base = a == STATE && b == ADJOINT ? transpose : a == ADJOINT && b == STATE ? hints->K : hints->V;

      if (roles->row[a] < 0 || roles->column[b] < 0 || scale[a][b] == 0.0) continue;
      PetscCall(MatCreateScaled(base, scale[a][b], &blocks[roles->row[a] * count + roles->column[b]]));
    }
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)hints->K), count, is, count, is, blocks, model));
  for (PetscInt k = 0; k < count * count; ++k) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One probe a field and row by row, so that no block or row can hide behind a larger one. */
static PetscErrorCode CompareWithModel(const Layout *layout, Mat model, PetscBool *equal)
{
  Vec x, product, expected;

  PetscFunctionBegin;
  *equal = PETSC_TRUE;
  PetscCall(LayoutCreateWholeVec(layout, &x));
  PetscCall(LayoutCreateWholeVec(layout, &product));
  PetscCall(LayoutCreateWholeVec(layout, &expected));
  for (PetscInt f = 0; f < layout->count && *equal; ++f) {
    PetscCall(LayoutSetProbe(layout, f, 0, x));
    PetscCall(MatMultAnyVec(layout->A, PETSC_FALSE, x, product));
    PetscCall(MatMult(model, x, expected));
    PetscCall(RowsAgree(product, 1.0, expected, MODEL_MISMATCH, equal));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(const SystemHints *hints, const Layout *layout)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(hints->K, &n, NULL));
  for (PetscInt f = 0; f < layout->count; ++f)
    CheckAll(layout->comm, layout->n[f] == n, PETSC_ERR_ARG_SIZ,
             "A rank has %" PetscInt_FMT " rows of field %" PetscInt_FMT " and %" PetscInt_FMT
             " of the K given: give each field the layout of K",
             layout->n[f], f, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator has K^T in its adjoint equation; or K, if it comes from SchurcCreateKKT(). */
static PetscErrorCode FitModel(const SystemHints *hints, const Layout *layout, const Roles *roles, Mat *model,
                               PetscBool *equal)
{
  IS  is[ROLES];
  Mat transpose, other = NULL;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < layout->count; ++f) PetscCall(LayoutCreateIS(layout, f, &is[f]));
  PetscCall(GetTranspose(hints->K, &transpose));
  PetscCall(CreateModel(hints, roles, is, transpose, model));
  PetscCall(CompareWithModel(layout, *model, equal));
  if (!*equal && transpose != hints->K) PetscCall(CreateModel(hints, roles, is, hints->K, &other));
  if (other) PetscCall(CompareWithModel(layout, other, equal));
  if (other && *equal) {
    PetscCall(MatDestroy(model));
    *model = other;
  } else PetscCall(MatDestroy(&other));
  PetscCall(MatDestroy(&transpose));
  for (PetscInt f = 0; f < layout->count; ++f) PetscCall(ISDestroy(&is[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system)
{
  const Layout *layout = &system->layout;
  const Roles   roles  = AssignRoles(layout->count, hints->roles);
  PetscBool     equal;
  Mat           model;

  PetscFunctionBegin;
  PetscCall(CheckLayout(hints, layout));
  PetscCall(CheckGiven(hints->K, "K", PETSC_FALSE));
  PetscCall(CheckGiven(hints->V, "V", PETSC_TRUE));
  PetscCall(FitModel(hints, layout, &roles, &model, &equal));
  PetscCall(SystemFromEntries(model, hints->split.dm, roles.column, PETSC_FALSE, system));
  system->blocks_are_operator = PETSC_FALSE; /* the comparison was loose, and an answer's check is not */
  PetscCall(MatDestroy(&model));
  if (equal) PetscFunctionReturn(PETSC_SUCCESS);
  system->other_form    = PETSC_TRUE;
  system->approximation = "the operator is not the KKT matrix of the K, V and phi given";
  PetscCall(BoundaryProbeIsolation(layout, &system->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Schur complement of the 2x2 system on the adjoint is -S, and that of the 3x3 system on the control is H. */
PetscErrorCode GivenBlocksJoinForSchur(const SystemHints *hints, Mat *whole, PetscReal *sign)
{
  const Roles roles =
      AssignRoles(hints->is_hessian ? 3 : 2, (PetscInt[ROLES]){PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE});
  Mat transpose;

  PetscFunctionBegin;
  *sign = hints->is_hessian == hints->is_negative ? -1.0 : 1.0;
  PetscCall(GetTranspose(hints->K, &transpose));
  PetscCall(CreateModel(hints, &roles, NULL, transpose, whole));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}
