/* Carries the user's vectors to the standard form and back. That form is symmetric, so the transpose differs only in
   taking the columns' fields and scales for the rows'. */
#include "pc_schurcomplex/schurc_impl.h"
#include "support/memory.h"

/* How the standard form's rows, or its columns, lie in the user's matrix. */
typedef struct {
  const PetscInt *field; /* of each role */
  const char     *fixed;
  PetscReal       scale[ROLES];
} Side;

static Side GetSide(const PC_Schurc *schurc, PetscBool rows)
{
  const System *system = &schurc->core.system;
  Side          side   = {.field = rows ? system->roles.row : system->roles.column,
                          .fixed = rows ? system->boundary.fixed_row : system->boundary.fixed_column};

  for (Role a = STATE; a < ROLES; ++a) {
    side.scale[a] = 1.0 / (rows ? system->row_scale[a] : system->column_scale[a]);
    /* A symmetric matrix of either sign gets a positive definite preconditioner. */
    if (!rows && schurc->running == PC_SCHURC_METHOD_FULL_SPACE && system->row_scale[STATE] < 0.0)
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

static PetscErrorCode GetWhole(PC_Schurc *schurc, WholeVector which, Vec *x)
{
  const Fields *fields = &schurc->core.system.fields;

  PetscFunctionBegin;
  if (!schurc->whole[which]) PetscCall(LargeVecCreate(fields->comm, 1, fields->rows, &schurc->whole[which]));
  *x = schurc->whole[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *r = b - A x, without the product if x is zero. */
static PetscErrorCode Residual(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x, Vec *r)
{
  PetscReal norm;

  PetscFunctionBegin;
  *r = b;
  PetscCall(VecNorm(x, NORM_1, &norm));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetWhole(schurc, WHOLE_RESIDUAL, r));
  PetscCall((transpose ? MatMultTranspose : MatMult)(schurc->core.system.fields.A, x, *r));
  PetscCall(VecAYPX(*r, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMethod(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x)
{
  PetscErrorCode (*const methods[])(Core *) = {ApplyOneSolve, ApplyRangeSpace, ApplyFullSpace};
  const Side in = GetSide(schurc, (PetscBool)!transpose), out = GetSide(schurc, transpose);
  Core      *core = &schurc->core;

  PetscFunctionBegin;
  PetscCall(Gather(&core->system.fields, &in, b, core->part));
  PetscCall(methods[schurc->running](core));
  PetscCall(Scatter(&core->system.fields, &out, core->part, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block-diagonal preconditioner leaves the fixed unknowns uncoupled too, so that it stays symmetric. In the
   transpose, what only the free equations saw of them is seen only by their own, so they come last. */
static PetscErrorCode ApplyWithBoundary(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x)
{
  const Boundary *boundary = &schurc->core.system.boundary;
  const PetscBool coupled  = (PetscBool)(boundary->total && schurc->running != PC_SCHURC_METHOD_FULL_SPACE);
  Vec             r        = b;

  PetscFunctionBegin;
  if (boundary->total) PetscCall(VecZeroEntries(x));
  if (boundary->total) PetscCall(BoundaryRelax(boundary, transpose, b, x));
  if (coupled) PetscCall(Residual(schurc, transpose, b, x, &r));
  PetscCall(ApplyMethod(schurc, transpose, r, x));
  if (!coupled || !(boundary->trailing || transpose)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Residual(schurc, transpose, b, x, &r));
  PetscCall(BoundaryRelax(boundary, transpose, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the user's vectors to those of fields.A; NULL if they are alike. */
static VecScatter UserScatter(const System *system)
{
  return system->embedding ? system->embedding : system->fields.move;
}

/* *whole is the user's vector, or its values in the rows of fields.A. */
static PetscErrorCode FromUser(PC_Schurc *schurc, Vec user, Vec *whole)
{
  const System *system = &schurc->core.system;

  PetscFunctionBegin;
  *whole = user;
  if (!UserScatter(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetWhole(schurc, WHOLE_LOAD, whole));
  if (system->embedding) PetscCall(VecZeroEntries(*whole));
  PetscCall(VecScatterBegin(UserScatter(system), user, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(UserScatter(system), user, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement's inverse is a diagonal block of the whole inverse. */
static PetscErrorCode ApplyReal(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x)
{
  const VecScatter scatter = UserScatter(&schurc->core.system);
  Vec              whole_b, whole_x = x;

  PetscFunctionBegin;
  PetscCall(FromUser(schurc, b, &whole_b));
  if (scatter) PetscCall(GetWhole(schurc, WHOLE_SOLUTION, &whole_x));
  PetscCall(ApplyWithBoundary(schurc, transpose, whole_b, whole_x));
  if (!scatter) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(scatter, whole_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(scatter, whole_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the core's parts from a vector of the user's. */
static PetscErrorCode GatherFromUser(PC_Schurc *schurc, const Side *side, Vec user)
{
  Vec whole;

  PetscFunctionBegin;
  PetscCall(FromUser(schurc, user, &whole));
  PetscCall(Gather(&schurc->core.system.fields, side, whole, schurc->core.part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcStateViolation(PC_Schurc *schurc, Mat A, Vec b, Vec x, PetscReal *violation)
{
  Core      *core    = &schurc->core;
  const Side rows    = GetSide(schurc, PETSC_TRUE);
  Side       columns = GetSide(schurc, PETSC_FALSE);
  PetscReal  load, residual, stiffness;
  Vec        r;

  PetscFunctionBegin;
  PetscCall(GatherFromUser(schurc, &rows, b));
  PetscCall(VecNorm(core->part[ADJOINT], NORM_2, &load));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1.0, b));
  PetscCall(GatherFromUser(schurc, &rows, r));
  PetscCall(VecDestroy(&r));
  PetscCall(VecNorm(core->part[ADJOINT], NORM_2, &residual));
  columns.scale[STATE] = core->system.column_scale[STATE];
  PetscCall(GatherFromUser(schurc, &columns, x));
  PetscCall(MatMult(core->factor.shifted->K, core->part[STATE], core->part[ADJOINT]));
  PetscCall(VecNorm(core->part[ADJOINT], NORM_2, &stiffness));
  *violation = residual > 0.0 ? residual / PetscMax(load, stiffness) : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
/* The matrix is real, so the real and imaginary parts are two problems. */
PetscErrorCode SchurcApply(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x)
{
  Vec      *parts = schurc->real_parts;
  PetscReal norm;

  PetscFunctionBegin;
  for (int p = 0; p < 2; ++p)
    if (!parts[p]) PetscCall(VecDuplicate(b, &parts[p]));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecRealPart(parts[0]));
  PetscCall(ApplyReal(schurc, transpose, parts[0], x));
  PetscCall(VecCopy(b, parts[0]));
  PetscCall(VecImaginaryPart(parts[0]));
  PetscCall(VecNorm(parts[0], NORM_1, &norm));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ApplyReal(schurc, transpose, parts[0], parts[1]));
  PetscCall(VecAXPY(x, PETSC_i, parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode SchurcApply(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x)
{
  return ApplyReal(schurc, transpose, b, x);
}
#endif
