#include "pc_schurcomplex/kkt/form/attempt.h"
#include "mat/as_aij.h"
#include "mat/sparse.h"

#include <stdarg.h>

PetscErrorCode Refuse(Recognizer *r, Role row, Role column, const char format[], ...)
{
  System *system = r->system;
  char    reason[SCHURC_MESSAGE_LENGTH / 2];
  va_list arguments;

  PetscFunctionBegin;
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  (void)vsnprintf(reason, sizeof(reason), format, arguments);
  va_end(arguments);
  (void)snprintf(system->refusal.cause, sizeof(system->refusal.cause),
                 "block (%" PetscInt_FMT ",%" PetscInt_FMT "), the (%s, %s) block, %s", system->roles.row[row],
                 system->roles.column[column], RoleName(row), RoleName(column), reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecognizerDestroy(Recognizer *r)
{
  Vec *vectors[] = {&r->work[0],      &r->work[1],          &r->mass_diagonal,
                    &r->mass_product, &r->control_diagonal, &r->control_product};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); ++v) PetscCall(VecDestroy(vectors[v]));
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCall(VecDestroy(&r->probe[a]));
    PetscCall(VecDestroy(&r->product[a]));
  }
  PetscCall(MatDestroy(&r->coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool InheritMultiple(Recognizer *r, Role row, Role column, Role known_row, Role known_column)
{
  const Block *block = BlockOf(r, row, column), *known = BlockOf(r, known_row, known_column);

  if (AreMultiples(block, known))
    r->multiple[row][column] = block->multiple * (r->multiple[known_row][known_column] / known->multiple);
  return AreMultiples(block, known);
}

static PetscErrorCode ZeroFixed(const Layout *layout, PetscInt f, const char fixed[], Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(x, &values));
  for (PetscInt i = 0; i < layout->n[f]; ++i)
    if (fixed[FieldPosition(layout, f, i)]) values[i] = 0.0;
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrepareProbes(Recognizer *r)
{
  const System *system = r->system;
  const Layout *layout = &system->layout;

  PetscFunctionBegin;
  if (r->work[0]) PetscFunctionReturn(PETSC_SUCCESS);
  for (Role a = STATE; a < ROLES; ++a) {
    const PetscInt f = system->roles.column[a];

    if (f < 0) continue;
    PetscCall(LayoutCreateVec(layout, f, &r->product[a]));
    PetscCall(LayoutCreateVec(layout, f, &r->probe[a]));
    PetscCall(VecSetProbe(r->probe[a], 0));
    PetscCall(ZeroFixed(layout, f, system->boundary.fixed_column, r->probe[a]));
  }
  for (int w = 0; w < 2; ++w) PetscCall(LayoutCreateVec(layout, system->roles.column[STATE], &r->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultiplyProbe(Recognizer *r, Role row, Role column)
{
  const Block *block = BlockOf(r, row, column);

  PetscFunctionBegin;
  PetscCall(PrepareProbes(r));
  PetscCall(block->original ? MatMult(block->original->matrix, r->probe[column], r->product[row])
                            : VecZeroEntries(r->product[row]));
  if (block->original) PetscCall(VecScale(r->product[row], block->multiple * block->original->unit));
  PetscCall(ZeroFixedRows(r, row, r->product[row]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitProduct(Recognizer *r, Role row, Role column, Vec expected, Vec size, PetscReal *mismatch)
{
  Fit fit;

  PetscFunctionBegin;
  PetscCall(MultiplyProbe(r, row, column));
  PetscCall(FitVectors(r->product[row], expected, size, &fit));
  r->multiple[row][column] = PetscRealPart(fit.factor);
  *mismatch                = fit.mismatch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitBlock(Recognizer *r, Role row, Role column, Vec expected, Vec size, const char unlike[])
{
  PetscReal mismatch;

  PetscFunctionBegin;
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitProduct(r, row, column, expected, size, &mismatch));
  if (!(mismatch <= NEAR_MISMATCH)) PetscCall(Refuse(r, row, column, "is not a multiple of %s", unlike));
  else if (mismatch > EXACT_MISMATCH) r->system->approximation = "its blocks agree only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ZeroFixedRows(const Recognizer *r, Role role, Vec x)
{
  return ZeroFixed(&r->system->layout, r->system->roles.row[role], r->system->boundary.fixed_row, x);
}

PetscErrorCode ExtractBlock(const Recognizer *r, Role row, Role column, PetscReal factor, PetscBool square, Mat *block)
{
  const Layout *layout = &r->system->layout;
  Block        *source = BlockOf(r, row, column);
  Mat           taken;

  PetscFunctionBegin;
  PetscCall(MatDestroy(block));
  if (r->is_zero[row][column])
    PetscCall(MatCreateZero(layout->comm, layout->n[source->row], layout->n[source->column], &taken));
  else PetscCall(BlocksTake(&r->system->blocks, source, factor, square, &taken));
  PetscCall((square && column == STATE ? MatGetWithRows : MatGetAsAIJ)(taken, "A block of the matrix", block));
  PetscCall(MatDestroy(&taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}
