/* Carries the user's vectors to the standard form and back. That form is symmetric, so the transpose differs only in
   taking the columns' fields and scales for the rows'. */
#include "pc_schurcomplex/methods/method.h"
#include "support/memory.h"

/* How the standard form's rows, or its columns, lie in the user's matrix. */
typedef struct {
  const PetscInt *field; /* of each role */
  const char     *fixed;
  PetscReal       scale[ROLES];
} Side;

static Side GetSide(const Method *method, PetscBool rows)
{
  const System *system = &method->system;
  Side          side   = {.field = rows ? system->roles.row : system->roles.column,
                          .fixed = rows ? system->boundary.fixed_row : system->boundary.fixed_column};

  for (Role a = STATE; a < ROLES; ++a) {
    side.scale[a] = 1.0 / (rows ? system->row_scale[a] : system->column_scale[a]);
    /* A symmetric matrix of either sign gets a positive definite preconditioner. */
    if (!rows && method->type == PC_SCHURC_METHOD_FULL_SPACE && system->row_scale[STATE] < 0.0)
      side.scale[a] = -side.scale[a];
  }
  return side;
}

static PetscErrorCode Gather(const Fields *fields, const Side *side, Vec whole, Vec part[ROLES])
{
  const PetscScalar *from;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(whole, &from));
  for (Role a = STATE; a < ROLES; ++a) {
    const PetscInt f = side->field[a];
    PetscScalar   *to;

    if (f < 0 && part[a]) PetscCall(VecZeroEntries(part[a]));
    if (f < 0) continue;
    PetscCall(VecGetArrayWrite(part[a], &to));
    for (PetscInt i = 0; i < fields->n[f]; ++i)
      to[i] = side->fixed && side->fixed[fields->position[f][i]] ? 0.0 : side->scale[a] * from[fields->position[f][i]];
    PetscCall(VecRestoreArrayWrite(part[a], &to));
  }
  PetscCall(VecRestoreArrayRead(whole, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the fixed unknowns as they are. */
static PetscErrorCode Scatter(const Fields *fields, const Side *side, const Vec part[ROLES], Vec whole)
{
  PetscScalar *to;

  PetscFunctionBegin;
  PetscCall(VecGetArray(whole, &to));
  for (Role a = STATE; a < ROLES; ++a) {
    const PetscInt     f = side->field[a];
    const PetscScalar *from;

    if (f < 0) continue;
    PetscCall(VecGetArrayRead(part[a], &from));
    for (PetscInt i = 0; i < fields->n[f]; ++i)
      if (!side->fixed || !side->fixed[fields->position[f][i]]) to[fields->position[f][i]] = side->scale[a] * from[i];
    PetscCall(VecRestoreArrayRead(part[a], &from));
  }
  PetscCall(VecRestoreArray(whole, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetWhole(Method *method, WholeVector which, Vec *x)
{
  const Fields *fields = &method->system.fields;

  PetscFunctionBegin;
  if (!method->whole[which]) PetscCall(LargeVecCreate(fields->comm, 1, fields->rows, &method->whole[which]));
  *x = method->whole[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *r = b - A x, without the product if x is zero. */
static PetscErrorCode Residual(Method *method, PetscBool transpose, Vec b, Vec x, Vec *r)
{
  PetscReal norm;

  PetscFunctionBegin;
  *r = b;
  PetscCall(VecNorm(x, NORM_1, &norm));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetWhole(method, WHOLE_RESIDUAL, r));
  PetscCall((transpose ? MatMultTranspose : MatMult)(method->system.fields.A, x, *r));
  PetscCall(VecAYPX(*r, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMethod(Method *method, PetscBool transpose, Vec b, Vec x)
{
  PetscErrorCode (*const methods[])(Method *) = {ApplyOneSolve, ApplyRangeSpace, ApplyFullSpace};
  const Side in = GetSide(method, (PetscBool)!transpose), out = GetSide(method, transpose);

  PetscFunctionBegin;
  PetscCall(Gather(&method->system.fields, &in, b, method->part));
  PetscCall(methods[method->type](method));
  PetscCall(Scatter(&method->system.fields, &out, method->part, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block-diagonal preconditioner leaves the fixed unknowns uncoupled too, so that it stays symmetric. In the
   transpose, what only the free equations saw of them is seen only by their own, so they come last. */
static PetscErrorCode ApplyWithBoundary(Method *method, PetscBool transpose, Vec b, Vec x)
{
  const Boundary *boundary = &method->system.boundary;
  const PetscBool coupled  = (PetscBool)(boundary->total && method->type != PC_SCHURC_METHOD_FULL_SPACE);
  Vec             r        = b;

  PetscFunctionBegin;
  if (boundary->total) PetscCall(VecZeroEntries(x));
  if (boundary->total) PetscCall(BoundaryRelax(boundary, transpose, b, x));
  if (coupled) PetscCall(Residual(method, transpose, b, x, &r));
  PetscCall(ApplyMethod(method, transpose, r, x));
  if (!coupled || !(boundary->trailing || transpose)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Residual(method, transpose, b, x, &r));
  PetscCall(BoundaryRelax(boundary, transpose, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the user's vectors to those of fields.A; NULL if they are alike. */
static VecScatter UserScatter(const System *system)
{
  return system->embedding ? system->embedding : system->fields.move;
}

/* *whole is the user's vector, or its values in the rows of fields.A. */
static PetscErrorCode FromUser(Method *method, Vec user, Vec *whole)
{
  const System *system = &method->system;

  PetscFunctionBegin;
  *whole = user;
  if (!UserScatter(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetWhole(method, WHOLE_LOAD, whole));
  if (system->embedding) PetscCall(VecZeroEntries(*whole));
  PetscCall(VecScatterBegin(UserScatter(system), user, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(UserScatter(system), user, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement's inverse is a diagonal block of the whole inverse. */
static PetscErrorCode ApplyReal(Method *method, PetscBool transpose, Vec b, Vec x)
{
  const VecScatter scatter = UserScatter(&method->system);
  Vec              whole_b, whole_x = x;

  PetscFunctionBegin;
  PetscCall(FromUser(method, b, &whole_b));
  if (scatter) PetscCall(GetWhole(method, WHOLE_SOLUTION, &whole_x));
  PetscCall(ApplyWithBoundary(method, transpose, whole_b, whole_x));
  if (!scatter) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(scatter, whole_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(scatter, whole_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the method's parts from a vector of the user's. */
static PetscErrorCode GatherFromUser(Method *method, const Side *side, Vec user)
{
  Vec whole;

  PetscFunctionBegin;
  PetscCall(FromUser(method, user, &whole));
  PetscCall(Gather(&method->system.fields, side, whole, method->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodStateViolation(Method *method, Mat A, Vec b, Vec x, PetscReal *violation)
{
  const Side rows    = GetSide(method, PETSC_TRUE);
  Side       columns = GetSide(method, PETSC_FALSE);
  PetscReal  load, residual, stiffness;
  Vec        r;

  PetscFunctionBegin;
  PetscCall(GatherFromUser(method, &rows, b));
  PetscCall(VecNorm(method->part[ADJOINT], NORM_2, &load));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1.0, b));
  PetscCall(GatherFromUser(method, &rows, r));
  PetscCall(VecDestroy(&r));
  PetscCall(VecNorm(method->part[ADJOINT], NORM_2, &residual));
  columns.scale[STATE] = method->system.column_scale[STATE];
  PetscCall(GatherFromUser(method, &columns, x));
  PetscCall(MatMult(method->factor.shifted->K, method->part[STATE], method->part[ADJOINT]));
  PetscCall(VecNorm(method->part[ADJOINT], NORM_2, &stiffness));
  *violation = residual > 0.0 ? residual / PetscMax(load, stiffness) : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
/* The matrix is real, so the real and imaginary parts are two problems. */
PetscErrorCode MethodApply(Method *method, PetscBool transpose, Vec b, Vec x)
{
  Vec      *parts = method->real_parts;
  PetscReal norm;

  PetscFunctionBegin;
  for (int p = 0; p < 2; ++p)
    if (!parts[p]) PetscCall(VecDuplicate(b, &parts[p]));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecRealPart(parts[0]));
  PetscCall(ApplyReal(method, transpose, parts[0], x));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecImaginaryPart(parts[0]));
  PetscCall(VecNorm(parts[0], NORM_1, &norm));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ApplyReal(method, transpose, parts[0], parts[1]));
  PetscCall(VecAXPY(x, PETSC_i, parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode MethodApply(Method *method, PetscBool transpose, Vec b, Vec x)
{
  return ApplyReal(method, transpose, b, x);
}
#endif
