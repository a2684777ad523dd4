/* Carries the user's vectors to the standard form and back. That form is symmetric, so the transpose differs only in
   taking the columns' fields and scales for the rows'. The general form transposes its own blocks too. */
#include "mat/any_vector.h"
#include "pc_schurcomplex/methods/method.h"

static Side GetSide(const Method *method, PCSchurcMethod type, PetscBool rows)
{
  const System *system = &method->system;
  Side          side   = {.field = rows ? system->roles.row : system->roles.column,
                          .fixed = rows ? system->boundary.fixed_row : system->boundary.fixed_column};

  for (Role a = STATE; a < ROLES; ++a) {
    side.scale[a] = 1.0 / (rows ? system->row_scale[a] : system->column_scale[a]);
    /* A symmetric matrix of either sign gets a positive definite preconditioner. */
    if (!rows && type == PC_SCHURC_METHOD_FULL_SPACE && system->row_scale[STATE] < 0.0) side.scale[a] = -side.scale[a];
  }
  return side;
}

static PetscErrorCode Gather(const Layout *layout, const Side *side, Vec whole, Vec part[ROLES])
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
    for (PetscInt i = 0; i < layout->n[f]; ++i) {
      const PetscInt row = FieldPosition(layout, f, i);

      to[i] = side->fixed && side->fixed[row] ? 0.0 : side->scale[a] * from[row];
    }
    PetscCall(VecRestoreArrayWrite(part[a], &to));
  }
  PetscCall(VecRestoreArrayRead(whole, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the fixed unknowns as they are. */
static PetscErrorCode Scatter(const Layout *layout, const Side *side, const Vec part[ROLES], Vec whole)
{
  PetscScalar *to;

  PetscFunctionBegin;
  PetscCall(VecGetArray(whole, &to));
  for (Role a = STATE; a < ROLES; ++a) {
    const PetscInt     f = side->field[a];
    const PetscScalar *from;

    if (f < 0) continue;
    PetscCall(VecGetArrayRead(part[a], &from));
    for (PetscInt i = 0; i < layout->n[f]; ++i) {
      const PetscInt row = FieldPosition(layout, f, i);

      if (!side->fixed || !side->fixed[row]) to[row] = side->scale[a] * from[i];
    }
    PetscCall(VecRestoreArrayRead(part[a], &from));
  }
  PetscCall(VecRestoreArray(whole, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* method->residual = b - A x. */
static PetscErrorCode Residual(Method *method, PetscBool transpose, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (!method->residual) PetscCall(LayoutCreateWholeVec(&method->system.layout, &method->residual));
  PetscCall(MatMultAnyVec(method->system.layout.A, transpose, x, method->residual));
  PetscCall(VecAYPX(method->residual, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMethod(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x)
{
  PetscErrorCode (*const methods[])(Method *) = {ApplyOneSolve, ApplyRangeSpace, ApplyFullSpace};
  const Side in = GetSide(method, type, (PetscBool)!transpose), out = GetSide(method, type, transpose);

  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  if (type == PC_SCHURC_METHOD_ONE_SOLVE && !SystemIsInTime(&method->system) && !SystemIsGeneral(&method->system))
    PetscCall(ApplyOneSolveDirectly(method, &in, &out, b, x, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MethodGetParts(method));
  PetscCall(Gather(&method->system.layout, &in, b, method->part));
  method->transpose = transpose;
  if (SystemIsInTime(&method->system)) PetscCall(ApplyInTime(method));
  else PetscCall((SystemIsGeneral(&method->system) ? ApplyPairs : methods[type])(method));
  PetscCall(Scatter(&method->system.layout, &out, method->part, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fixed unknowns come first, and move to the right-hand side. They are solved for again at the end if their
   equations involve free unknowns, which in a transpose they do unless they are isolated. full_space does neither, so
   that it stays symmetric. */
static PetscErrorCode ApplyReal(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x)
{
  const Boundary *boundary = &method->system.boundary;
  const PetscBool coupled  = (PetscBool)(boundary->total && !boundary->isolated && type != PC_SCHURC_METHOD_FULL_SPACE);
  PetscBool       lift     = PETSC_FALSE;

  PetscFunctionBegin;
  if (method->nodes.in_use) {
    PetscCall(ApplyOnNodes(method, transpose, b, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (coupled) PetscCall(VecZeroEntries(x));
  if (boundary->total) PetscCall(BoundaryRelax(boundary, transpose, INSERT_VALUES, b, x));
  if (coupled) PetscCall(BoundaryLoadsFreeRows(boundary, transpose, x, &lift));
  if (lift) PetscCall(Residual(method, transpose, b, x));
  PetscCall(ApplyMethod(method, type, transpose, lift ? method->residual : b, x));
  if (!coupled || !(boundary->trailing || transpose)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Residual(method, transpose, b, x));
  PetscCall(BoundaryRelax(boundary, transpose, ADD_VALUES, method->residual, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
/* The matrix is real, so the real and imaginary parts are two problems. */
static PetscErrorCode ApplyScalars(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x)
{
  Vec      *parts = method->real_parts;
  PetscReal norm;

  PetscFunctionBegin;
  for (int p = 0; p < 2; ++p)
    if (!parts[p]) PetscCall(VecDuplicate(b, &parts[p]));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecRealPart(parts[0]));
  PetscCall(ApplyReal(method, type, transpose, parts[0], x));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecImaginaryPart(parts[0]));
  PetscCall(VecNorm(parts[0], NORM_1, &norm));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ApplyReal(method, type, transpose, parts[0], parts[1]));
  PetscCall(VecAXPY(x, PETSC_i, parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode ApplyScalars(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x)
{
  return ApplyReal(method, type, transpose, b, x);
}
#endif

PetscErrorCode MethodApply(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x, PetscBool *failed)
{
  PetscFunctionBegin;
  method->factor.failure[0]        = '\0';
  method->mass_reason              = KSP_CONVERGED_ITERATING;
  method->factor.budget->abandoned = PETSC_FALSE;
  PetscCall(ApplyScalars(method, type, transpose, b, x));
  *failed = (PetscBool)(method->factor.failure[0] || method->mass_reason < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
