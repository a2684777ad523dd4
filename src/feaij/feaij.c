/* The matrix keeps the type name seqaij or mpiaij, so that all of PETSc accepts it. A few operations are wrapped.

   PETSc replaces operations as a matrix's options, preallocation and subtype change. So the wrappers never come off,
   and after each call they are put over whatever has taken their place. A matrix with a hash table has a second set of
   operations; PETSc saves the first, wrappers and all, and brings it back by itself. */
#include "feaij/feaij.h"
#include "feaij/matelements.h"
#include "feaij/retype.h"
#include "sys/attach.h"
#include <petsc/private/matimpl.h>

static const char key[] = "schurc_feaij";

typedef struct {
  Elements      *elements;
  PetscBool      wrapped;    /* false if the elements come from MatSetElements() alone */
  PetscBool      by_columns; /* MAT_ROW_ORIENTED is off */
  PetscBool      assembling; /* so that PETSc's own calls of MatSetValues() are not taken for elements */
  PetscInt       assemblies; /* A->num_ass when values were last set; -1 after a final assembly */
  struct _MatOps aij[2];     /* the operations that the wrappers replace, without and with a hash table */
  PetscErrorCode (*reset_hash)(Mat);
} Recorder;

/* The operations of a new seqaij matrix, and of a new mpiaij one. */
static struct _MatOps plain[2];

/* Set while MatConvert() runs on behalf of a conversion to feaij, which -matconvert_type could send back here. */
static PetscBool converting;

static PetscErrorCode Wrap(Mat A, Recorder *recorder);
static PetscErrorCode StartRecording(Mat A, Recorder **recorder);

static PetscErrorCode RecorderDestroy(ContextArgument argument)
{
  Recorder *recorder = ContextOf(argument);

  PetscFunctionBegin;
  PetscCall(ElementsDestroy(&recorder->elements));
  PetscCall(PetscFree(recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewRecorder(Mat A, Recorder **recorder)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(recorder));
  PetscCall(Attach((PetscObject)A, key, *recorder, RecorderDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearElements(Recorder *recorder)
{
  PetscFunctionBegin;
  PetscCall(ElementsDestroy(&recorder->elements));
  PetscCall(ElementsCreate(&recorder->elements));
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

/* Where PETSc rebuilds a matrix in place, as MatAXPY() may, the wrappers survive and what was attached may not. */
static PetscErrorCode GetRecorder(Mat A, Recorder **recorder)
{
  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, recorder));
  if (!*recorder || !(*recorder)->wrapped) PetscCall(StartRecording(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static struct _MatOps *Replaced(PETSC_UNUSED Mat A, Recorder *recorder)
{
  return &recorder->aij[*MatHashFlag(A) ? 1 : 0];
}

/* A new preallocation empties a matrix, and shows only in that PETSc forgets the last assembly. */
static PetscErrorCode ResumeRecording(Mat A, Recorder *recorder)
{
  PetscFunctionBegin;
  if (recorder->assemblies != A->num_ass && !A->assembled && !A->was_assembled) PetscCall(ClearElements(recorder));
  recorder->assemblies = A->num_ass;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetValues_FEAIJ(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                         const PetscScalar values[], InsertMode mode)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(ResumeRecording(A, recorder));
  PetscCall(Replaced(A, recorder)->setvalues(A, m, rows, n, columns, values, mode));
  recorder->elements->first = A->rmap->rstart;
  recorder->elements->owned = A->rmap->n;
  if (!recorder->assembling && IsElement(A->rmap->N, m, rows, n, columns, values, mode))
    PetscCall(ElementsAddOriented(recorder->elements, m, rows, values, recorder->by_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetOption_FEAIJ(Mat A, MatOption option, PetscBool value)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(Replaced(A, recorder)->setoption(A, option, value));
  if (option == MAT_ROW_ORIENTED) recorder->by_columns = (PetscBool)!value;
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetUp_FEAIJ(Mat A)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(Replaced(A, recorder)->setup(A));
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatResetHash_FEAIJ(Mat A)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(recorder->reset_hash(A));
  PetscCall(ClearElements(recorder));
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAssemblyEnd_FEAIJ(Mat A, MatAssemblyType type)
{
  Recorder      *recorder;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(ResumeRecording(A, recorder));
  recorder->assembling = PETSC_TRUE;
  error                = Replaced(A, recorder)->assemblyend(A, type);
  recorder->assembling = PETSC_FALSE;
  PetscCall(error);
  if (type == MAT_FINAL_ASSEMBLY) recorder->assemblies = -1; /* PETSc does not count every one */
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatZeroEntries_FEAIJ(Mat A)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(Replaced(A, recorder)->zeroentries(A));
  PetscCall(ClearElements(recorder));
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy starts with no elements: V = MatDuplicate(K), assembled afresh, is the common use. */
static PetscErrorCode MatDuplicate_FEAIJ(Mat A, MatDuplicateOption option, Mat *copy)
{
  Recorder *recorder, *of_copy;

  PetscFunctionBegin;
  PetscCall(GetRecorder(A, &recorder));
  PetscCall(Replaced(A, recorder)->duplicate(A, option, copy));
  PetscCall(StartRecording(*copy, &of_copy));
  of_copy->by_columns = recorder->by_columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes an AIJ matrix record, and keeps its elements if it does already. */
static PetscErrorCode KeepRecording(Mat A)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(A->ops->setvalues == MatSetValues_FEAIJ ? GetRecorder(A, &recorder) : StartRecording(A, &recorder));
  PetscCall(Wrap(A, recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatConvert() finds this in a new matrix of the type that it is asked for. */
static PetscErrorCode MatConvertFrom_FEAIJ(Mat A, PETSC_UNUSED MatType type, MatReuse reuse, Mat *result)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  converting = PETSC_TRUE;
  error      = MatConvert(A, MATAIJ, reuse, result);
  converting = PETSC_FALSE;
  PetscCall(error);
  PetscCall(KeepRecording(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define WrapOperation(name, wrapper)                                                                                   \
  do {                                                                                                                 \
    if (A->ops->name && A->ops->name != (wrapper)) {                                                                   \
      Replaced(A, recorder)->name = A->ops->name;                                                                      \
      A->ops->name                = (wrapper);                                                                         \
    }                                                                                                                  \
  } while (0)

static PetscErrorCode WrapResetHash(Mat A, Recorder *recorder)
{
  PetscErrorCode (*reset_hash)(Mat);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)A, "MatResetHash_C", &reset_hash));
  if (!reset_hash || reset_hash == MatResetHash_FEAIJ) PetscFunctionReturn(PETSC_SUCCESS);
  recorder->reset_hash = reset_hash;
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatResetHash_C", MatResetHash_FEAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subtype such as aijcrl keeps its own assembly and duplicate in the table, where they outlive a lost recorder. */
static PetscErrorCode Wrap(Mat A, Recorder *recorder)
{
  PetscBool plain_type;

  PetscFunctionBegin;
  WrapOperation(setvalues, MatSetValues_FEAIJ);
  WrapOperation(setoption, MatSetOption_FEAIJ);
  WrapOperation(setup, MatSetUp_FEAIJ);
  WrapOperation(zeroentries, MatZeroEntries_FEAIJ);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &plain_type, MATSEQAIJ, MATMPIAIJ, ""));
  if (plain_type) {
    WrapOperation(assemblyend, MatAssemblyEnd_FEAIJ);
    WrapOperation(duplicate, MatDuplicate_FEAIJ);
  }
  PetscCall(WrapResetHash(A, recorder));
  PetscCall(MatGuardAgain(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRecording(Mat A, Recorder **recorder)
{
  struct _MatOps *operations;

  PetscFunctionBegin;
  PetscCall(PlainOperations(A, &operations));
  if (!operations->setvalues) *operations = *A->ops; /* the first of its type comes from a conversion */
  PetscCall(NewRecorder(A, recorder));
  (*recorder)->wrapped = PETSC_TRUE;
  (*recorder)->aij[0] = (*recorder)->aij[1] = *operations;
  PetscCall(ClearElements(*recorder));
  PetscCall(Wrap(A, *recorder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreate_FEAIJ(Mat A)
{
  /* MatSetType() raises the nonzero state, so one that is above 1 tells of an earlier type. */
  const PetscBool was_in_use = (PetscBool)(A->nonzerostate > 1 && A->rmap->range && A->cmap->range);
  struct _MatOps  fresh, *operations;
  PetscBool       kept;

  PetscFunctionBegin;
  PetscCall(MatBecomeAIJ(A, &fresh, &kept));
  PetscCall(PlainOperations(A, &operations));
  *operations = fresh;
  PetscCall(KeepRecording(A));
  if (!converting) A->ops->convertfrom = MatConvertFrom_FEAIJ;
  /* An unguarded matrix has lost its preallocation, and its owner, who expects that of no AIJ type, will set values. */
  if (was_in_use && !kept) PetscCall(MatSetUp(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FEAIJRegister(void)
{
  PetscFunctionBegin;
  PetscCall(MatRegister(MATFEAIJ, MatCreate_FEAIJ));
  PetscCall(MatRegister(MATELEMENTS, MatCreate_Elements));
  PetscCall(GuardNewAIJMatrices());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetElements(Mat A, Elements **elements)
{
  Recorder *recorder;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &recorder));
  if (recorder && recorder->wrapped && A->ops->setvalues != MatSetValues_FEAIJ) recorder = NULL; /* another type now */
  *elements = MatGetElementSum(A) ? MatGetElementSum(A)->elements : recorder ? recorder->elements : NULL;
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
  PetscCall(A->ops->setvalues == MatSetValues_FEAIJ ? GetRecorder(A, &recorder) : NewRecorder(A, &recorder));
  PetscCall(ElementsDestroy(&recorder->elements));
  recorder->elements = elements;
  PetscFunctionReturn(PETSC_SUCCESS);
}
