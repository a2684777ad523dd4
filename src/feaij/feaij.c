/* The matrix keeps the type name seqaij or mpiaij, so that all of PETSc accepts it. A few operations are wrapped. */
#include "feaij/feaij.h"
#include "support/attach.h"
#include <petsc/private/matimpl.h>

static const char key[] = "schurc_feaij";

typedef struct {
  Elements      *elements;
  struct _MatOps aij; /* the operations that the wrappers replace */
} Recorder;

/* The operations of a new seqaij matrix, and of a new mpiaij one. */
static struct _MatOps plain[2];

static void           Wrap(Mat A, Recorder *recorder);
static PetscErrorCode StartRecording(Mat A);

static PetscErrorCode RecorderDestroy(ContextArgument argument)
{
  Recorder *recorder = ContextOf(argument);

  PetscFunctionBegin;
  PetscCall(ElementsDestroy(&recorder->elements));
  PetscCall(PetscFree(recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlainOperations(Mat A, struct _MatOps **operations)
{
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  *operations = &plain[parallel ? 1 : 0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Restore(Mat A, const struct _MatOps *aij)
{
  A->ops->setvalues   = aij->setvalues;
  A->ops->setoption   = aij->setoption;
  A->ops->setup       = aij->setup;
  A->ops->assemblyend = aij->assemblyend;
  A->ops->zeroentries = aij->zeroentries;
  A->ops->duplicate   = aij->duplicate;
}

/* Where PETSc rebuilds a matrix in place, as MatAXPY() may, the wrappers survive and what was attached does not. */
static PetscErrorCode GetRecorder(Mat A, Recorder **recorder)
{
  struct _MatOps *operations;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, recorder));
  if (*recorder) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PlainOperations(A, &operations));
  Restore(A, operations);
  PetscCall(StartRecording(A));
  PetscCall(GetAttached((PetscObject)A, key, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* AIJ swaps its own operations as options and preallocation change, so it runs with the wrappers taken off. */
#define CallUnwrapped(A, operation, ...)                                                                               \
  do {                                                                                                                 \
    Recorder      *recorder_;                                                                                          \
    PetscErrorCode error_;                                                                                             \
    PetscCall(GetRecorder(A, &recorder_));                                                                             \
    Restore(A, &recorder_->aij);                                                                                       \
    error_ = (A)->ops->operation ? (A)->ops->operation(__VA_ARGS__) : PETSC_SUCCESS;                                   \
    Wrap(A, recorder_);                                                                                                \
    PetscCall(error_);                                                                                                 \
  } while (0)

static PetscErrorCode MatSetValues_FEAIJ(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                         const PetscScalar values[], InsertMode mode)
{
  Recorder *recorder;
  PetscBool element = (PetscBool)(mode == ADD_VALUES && values && m == n);

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(recorder->aij.setvalues(A, m, rows, n, columns, values, mode));
  for (PetscInt a = 0; element && a < m; ++a)
    element = (PetscBool)((rows[a] == columns[a] && rows[a] < A->rmap->N) || (rows[a] < 0 && columns[a] < 0));
  if (!element) PetscFunctionReturn(PETSC_SUCCESS);
  recorder->elements->first = A->rmap->rstart;
  recorder->elements->owned = A->rmap->n;
  PetscCall(ElementsAdd(recorder->elements, m, rows, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetOption_FEAIJ(Mat A, MatOption option, PetscBool value)
{
  PetscFunctionBegin;
  CallUnwrapped(A, setoption, A, option, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetUp_FEAIJ(Mat A)
{
  PetscFunctionBegin;
  CallUnwrapped(A, setup, A);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAssemblyEnd_FEAIJ(Mat A, MatAssemblyType type)
{
  PetscFunctionBegin;
  CallUnwrapped(A, assemblyend, A, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatZeroEntries_FEAIJ(Mat A)
{
  Recorder *recorder;

  PetscFunctionBegin;
  CallUnwrapped(A, zeroentries, A);
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(ElementsDestroy(&recorder->elements));
  PetscCall(ElementsCreate(&recorder->elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewRecorder(Mat A, Elements *elements, Recorder **recorder)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(recorder));
  (*recorder)->elements = elements;
  PetscCall(Attach((PetscObject)A, key, *recorder, RecorderDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRecording(Mat A)
{
  Elements *elements;
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(ElementsCreate(&elements));
  PetscCall(NewRecorder(A, elements, &recorder));
  Wrap(A, recorder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy starts with no elements: V = MatDuplicate(K), assembled afresh, is the common use. */
static PetscErrorCode MatDuplicate_FEAIJ(Mat A, MatDuplicateOption option, Mat *copy)
{
  PetscFunctionBegin;
  CallUnwrapped(A, duplicate, A, option, copy);
  PetscCall(StartRecording(*copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Wrap(Mat A, Recorder *recorder)
{
  recorder->aij       = *A->ops;
  A->ops->setvalues   = MatSetValues_FEAIJ;
  A->ops->setoption   = MatSetOption_FEAIJ;
  A->ops->setup       = MatSetUp_FEAIJ;
  A->ops->assemblyend = MatAssemblyEnd_FEAIJ;
  A->ops->zeroentries = MatZeroEntries_FEAIJ;
  A->ops->duplicate   = MatDuplicate_FEAIJ;
}

PetscErrorCode MatCreate_FEAIJ(Mat A)
{
  struct _MatOps *operations;

  PetscFunctionBegin;
  /* Under its old name, MatSetType() would leave a former AIJ matrix as it is. */
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATFEAIJ));
  PetscCall(MatSetType(A, MATAIJ));
  PetscCall(PlainOperations(A, &operations));
  *operations = *A->ops;
  PetscCall(StartRecording(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetElements(Mat A, Elements **elements)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &recorder));
  *elements = recorder ? recorder->elements : NULL;
  if (*elements && !(*elements)->count) {
    (*elements)->first = A->rmap->rstart;
    (*elements)->owned = A->rmap->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSetElements(Mat A, Elements *elements)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(NewRecorder(A, elements, &recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}
