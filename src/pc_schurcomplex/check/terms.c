#include "pc_schurcomplex/check/terms.h"

PetscErrorCode TermsCreate(const Fields *fields, Mat A, PetscBool transpose, Terms *terms)
{
  const TermsOps *const ways[] = {&terms_of_aij, &terms_of_nest, &terms_in_time, &terms_by_products};

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)A));
  *terms = (Terms){.fields = fields, .A = A, .transpose = transpose};
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways) && !terms->data; ++w) {
    terms->ops = ways[w];
    PetscCall(terms->ops->create(terms));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsDestroy(Terms *terms)
{
  PetscFunctionBegin;
  if (terms->data) PetscCall(terms->ops->destroy(terms));
  PetscCall(PetscFree(terms->data));
  PetscCall(MatDestroy(&terms->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsBegin(Terms *terms, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &terms->x));
  PetscCall(terms->ops->begin(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsEnd(Terms *terms, Vec x)
{
  PetscFunctionBegin;
  PetscCall(terms->ops->end(terms));
  PetscCall(VecRestoreArrayRead(x, &terms->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
