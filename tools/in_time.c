#include "in_time.h"

PetscErrorCode CreateMatrixInTime(const Problem *problem, PetscReal phi, Mat *A)
{
  const TimeOptions *time = &problem->time;
  PetscReal          times[SCHURC_MAX_TIME_STEPS + 1];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k <= time->steps; k++) times[k] = time->end * (PetscReal)k / (PetscReal)time->steps;
  PetscCall(SchurcCreateTimeKKT(problem->matrices[INPUT_K], problem->matrices[INPUT_V], phi, time->steps, times,
                                (SchurcTimeScheme)time->scheme, time->periodic, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The square of a field's norm in its diagonal block of A. */
static PetscErrorCode SquareNorm(Mat A, int field, Vec values, double *square)
{
  PetscScalar dot;
  Mat         block;
  Vec         product;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetSubMat(A, field, field, &block));
  PetscCall(VecDuplicate(values, &product));
  PetscCall(MatMult(block, values, product));
  PetscCall(VecDot(product, values, &dot));
  PetscCall(VecDestroy(&product));
  *square = (double)PetscRealPart(dot);
  PetscCheck(*square >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "V gives a vector a negative square norm; it must be positive definite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OrderBySteps(const Problem *problem, Vec values, Vec *ordered)
{
  const PetscScalar *entries;
  PetscLayout        layout;

  PetscFunctionBeginUser;
  PetscCall(MatGetLayouts(problem->matrices[INPUT_K], &layout, NULL));
  PetscCall(VecDuplicate(values, ordered));
  PetscCall(VecGetArrayRead(values, &entries));
  for (PetscInt k = 0; k < problem->time.steps; k++)
    for (PetscInt i = 0; i < layout->n; i++)
      PetscCall(VecSetValue(*ordered, k * layout->N + layout->rstart + i, entries[k * layout->n + i], INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(values, &entries));
  PetscCall(VecAssemblyBegin(*ordered));
  PetscCall(VecAssemblyEnd(*ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CollectInTime(const Problem *problem, Mat A, Vec x, Solution *solution)
{
  double squares[2];
  IS     fields[FIELD_COUNT];
  Vec    values;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(VecDuplicate(problem->target, &values));
  for (int i = 0; i < FIELD_COUNT; i++) {
    PetscCall(VecISCopy(x, fields[i], SCATTER_REVERSE, values));
    PetscCall(OrderBySteps(problem, values, &solution->fields[i]));
    if (i == FIELD_STATE) PetscCall(VecAXPY(values, -1, problem->target));
    if (i != FIELD_ADJOINT) PetscCall(SquareNorm(A, i, values, &squares[i]));
  }
  PetscCall(VecDestroy(&values));
  solution->misfit       = sqrt(squares[FIELD_STATE]);
  solution->control_norm = sqrt(squares[FIELD_CONTROL] / (double)solution->phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}
