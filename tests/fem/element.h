/* Element matrices, and their assembly into PETSc's, for the tests and the benchmarks. */
#ifndef FEM_ELEMENT_H
#define FEM_ELEMENT_H

#include <schurc.h>

#define MOST_NODES 10
#define MOST_DOFS  (3 * MOST_NODES)

typedef struct {
  PetscInt  size, dofs[MOST_DOFS];
  PetscReal K[MOST_DOFS * MOST_DOFS], V[MOST_DOFS * MOST_DOFS]; /* size x size */
  PetscReal volume, center[3], integral[MOST_NODES]; /* the last of each basis function; assembly reads none of these */
} Element;

/* Gives element e, with its rows as dofs. A negative dof is left out, and so is an element of size 0. */
typedef PetscErrorCode ElementFunction(const void *context, PetscInt e, Element *element);

static inline void ElementClear(PetscInt size, Element *element)
{
  element->size = size;
  for (PetscInt k = 0; k < size * size; k++) element->K[k] = element->V[k] = 0;
}

/* The dofs are local ones if the matrix has a local numbering. */
static inline PetscErrorCode ElementAddTo(const Element *element, const PetscReal entries[], Mat A)
{
  const PetscInt         size = element->size;
  PetscScalar            values[MOST_DOFS * MOST_DOFS];
  ISLocalToGlobalMapping local;

  PetscFunctionBeginUser;
  if (!A || !size) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < size * size; k++) values[k] = entries[k];
  PetscCall(MatGetLocalToGlobalMapping(A, &local, NULL));
  PetscCall(
      (local ? MatSetValuesLocal : MatSetValues)(A, size, element->dofs, size, element->dofs, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FinishAssembly(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's elements [first, end) to K and V, either of which may be NULL. */
static inline PetscErrorCode AssembleElements(ElementFunction *get, const void *context, PetscInt first, PetscInt end,
                                              Mat K, Mat V)
{
  Element element;

  PetscFunctionBeginUser;
  for (PetscInt e = first; e < end; e++) {
    PetscCall(get(context, e, &element));
    PetscCall(ElementAddTo(&element, element.K, K));
    PetscCall(ElementAddTo(&element, element.V, V));
  }
  if (K) PetscCall(FinishAssembly(K));
  if (V) PetscCall(FinishAssembly(V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
