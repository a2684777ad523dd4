#include "feaij/retype.h"

typedef PetscErrorCode MatFunction(Mat);

static const char    key[]    = "schurc_former_storage";
static const MatType types[2] = {MATSEQAIJ, MATMPIAIJ};

/* PETSc's own functions for each of the types. */
static MatFunction *create[2], *set_up[2], *destroy[2], *destroy_hashed[2];

#define Swap(type, a, b)                                                                                               \
  do {                                                                                                                 \
    type first_ = (a);                                                                                                 \
    (a)         = (b);                                                                                                 \
    (b)         = first_;                                                                                              \
  } while (0)

/* Exchanges all that MatSetType() destroys or resets, between two matrices of one type. */
static void SwapStorage(Mat A, Mat B)
{
  Swap(void *, A->data, B->data);
  Swap(struct _MatOps, *A->ops, *B->ops);
  Swap(MatStash, A->stash, B->stash);
  Swap(InsertMode, A->insertmode, B->insertmode);
  Swap(MatNullSpace, A->nullsp, B->nullsp);
  Swap(MatNullSpace, A->nearnullsp, B->nearnullsp);
  Swap(PetscBool, A->preallocated, B->preallocated);
  Swap(PetscBool, A->assembled, B->assembled);
  Swap(PetscBool, A->was_assembled, B->was_assembled);
  Swap(PetscBool, *MatHashFlag(A), *MatHashFlag(B));
}

/* Moves A's storage into a matrix that is attached to A, and destroys the empty storage that A gets in return. */
static PetscErrorCode SetAside(Mat A, int parallel)
{
  PetscObjectList attached = ((PetscObject)A)->olist;
  Mat             former;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &former));
  PetscCall(MatSetType(former, types[parallel]));
  SwapStorage(A, former);
  ((PetscObject)former)->state = ((PetscObject)A)->state;
  former->nonzerostate         = A->nonzerostate;
  ((PetscObject)A)->olist      = NULL; /* the destructor removes objects that belong with the storage */
  PetscCall(destroy[parallel](A));
  ((PetscObject)A)->olist = attached;
  PetscCall(PetscObjectCompose((PetscObject)A, key, (PetscObject)former));
  PetscCall(MatDestroy(&former));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only MatSetType() destroys a matrix that still has references and its type name. */
static PetscErrorCode DestroyOrSetAside(Mat A, int parallel, PetscBool hashed)
{
  const PetscBool intact = (PetscBool)(hashed == *MatHashFlag(A)); /* the hash table's destructor runs first */
  PetscBool       named;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(((PetscObject)A)->type_name, types[parallel], &named));
  if (((PetscObject)A)->refct > 0 && named && intact && !A->factortype) PetscCall(SetAside(A, parallel));
  else PetscCall((hashed ? destroy_hashed : destroy)[parallel](A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySequential(Mat A)
{
  return DestroyOrSetAside(A, 0, PETSC_FALSE);
}

static PetscErrorCode DestroyParallel(Mat A)
{
  return DestroyOrSetAside(A, 1, PETSC_FALSE);
}

static PetscErrorCode DestroySequentialHashed(Mat A)
{
  return DestroyOrSetAside(A, 0, PETSC_TRUE);
}

static PetscErrorCode DestroyParallelHashed(Mat A)
{
  return DestroyOrSetAside(A, 1, PETSC_TRUE);
}

static MatFunction *const plain_guards[2]  = {DestroySequential, DestroyParallel};
static MatFunction *const hashed_guards[2] = {DestroySequentialHashed, DestroyParallelHashed};

/* Puts one of the `guards` in the place of an operation of A, which goes into `replaced`. Subtypes keep theirs. */
static PetscErrorCode Guard(Mat A, MatFunction *const guards[2], MatFunction **operation, MatFunction *replaced[2])
{
  PetscFunctionBegin;
  for (int parallel = 0; parallel < 2; ++parallel) {
    PetscBool match;

    PetscCall(PetscObjectTypeCompare((PetscObject)A, types[parallel], &match));
    if (!match || *operation == guards[parallel]) continue;
    replaced[parallel] = *operation;
    *operation         = guards[parallel];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGuardAgain(Mat A)
{
  PetscFunctionBegin;
  if (*MatHashFlag(A)) PetscCall(Guard(A, hashed_guards, &A->ops->destroy, destroy_hashed));
  else if (A->ops->destroy == destroy[0] || A->ops->destroy == destroy[1])
    PetscCall(Guard(A, plain_guards, &A->ops->destroy, destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpGuarded(Mat A, int parallel)
{
  PetscFunctionBegin;
  PetscCall(set_up[parallel](A));
  PetscCall(MatGuardAgain(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSequential(Mat A)
{
  return SetUpGuarded(A, 0);
}

static PetscErrorCode SetUpParallel(Mat A)
{
  return SetUpGuarded(A, 1);
}

static PetscErrorCode CreateGuarded(Mat A, int parallel)
{
  PetscFunctionBegin;
  PetscCall(create[parallel](A));
  PetscCall(Guard(A, (MatFunction *[]){SetUpSequential, SetUpParallel}, &A->ops->setup, set_up));
  PetscCall(Guard(A, plain_guards, &A->ops->destroy, destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSequential(Mat A)
{
  return CreateGuarded(A, 0);
}

static PetscErrorCode CreateParallel(Mat A)
{
  return CreateGuarded(A, 1);
}

PetscErrorCode GuardNewAIJMatrices(void)
{
  MatFunction *const guarded[2] = {CreateSequential, CreateParallel};

  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  for (int parallel = 0; parallel < 2; ++parallel) {
    MatFunction *registered;

    PetscCall(PetscFunctionListFind(MatList, types[parallel], &registered));
    if (registered == guarded[parallel]) continue;
    create[parallel] = registered;
    PetscCall(MatRegister(types[parallel], guarded[parallel]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatBecomeAIJ(Mat A, struct _MatOps *fresh, PetscBool *kept)
{
  PetscObject former;

  PetscFunctionBegin;
  PetscCall(GuardNewAIJMatrices());
  PetscCall(PetscObjectQuery((PetscObject)A, key, &former));
  /* MatSetType() raises the state once between the destructor and the creator. */
  *kept = (PetscBool)(former && former->state + 1 == ((PetscObject)A)->state);
  /* Under its old name, MatSetType() would leave a former AIJ matrix as it is. */
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATFEAIJ));
  *MatHashFlag(A) = PETSC_FALSE; /* a destroyed hash table leaves it set */
  PetscCall(MatSetType(A, *kept ? former->type_name : MATAIJ));
  *fresh = *A->ops;
  if (*kept) {
    SwapStorage(A, (Mat)former);
    ((PetscObject)A)->state = former->state;
    A->nonzerostate         = ((Mat)former)->nonzerostate;
  }
  PetscCall(PetscObjectCompose((PetscObject)A, key, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
