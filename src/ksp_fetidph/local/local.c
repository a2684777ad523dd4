#include "ksp_fetidph/local/local.h"

void SubtractAverages(const Group *group, PetscInt width, const PetscComplex dual[], PetscComplex primal[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt k = 0; k < group->constraint_count; ++k) {
    const Constraint *c = group->constraints[k];

    if (c->E) kernels->subtract_product(c->primals, c->duals, InDouble(c->E), width, dual, primal);
    dual += (size_t)c->duals * (size_t)width;
    primal += (size_t)c->primals * (size_t)width;
  }
}

void SubtractAveragesTransposed(const Group *group, PetscInt width, const PetscComplex primal[], PetscComplex dual[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt k = 0; k < group->constraint_count; ++k) {
    const Constraint *c = group->constraints[k];

    if (c->E) kernels->subtract_transposed(c->primals, c->duals, c->E, width, primal, dual);
    dual += (size_t)c->duals * (size_t)width;
    primal += (size_t)c->primals * (size_t)width;
  }
}
