#include "sys/catch.h"

static PetscErrorCode Record(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *context)
{
  Caught *caught = context;

  if (type != PETSC_ERROR_INITIAL) return code;
  caught->comm = comm;
  if (message && strlen(message) > 1) (void)snprintf(caught->message, sizeof(caught->message), "%s", message);
  else
    (void)snprintf(caught->message, sizeof(caught->message), "Error %d in %s() at %s:%d", (int)code, function, file,
                   line);
  return code;
}

PetscErrorCode CatchBegin(Caught *caught)
{
  *caught = (Caught){.comm = PETSC_COMM_SELF};
  return PetscPushErrorHandler(Record, caught);
}

/* PETSc reports a breakdown in one of its own methods as PETSC_ERR_PLIB, and one in another package as PETSC_ERR_LIB.
 */
static PetscBool IsNumerical(PetscErrorCode code)
{
  return (PetscBool)(code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_MAT_CH_ZRPVT ||
                     code == PETSC_ERR_NOT_CONVERGED || code == PETSC_ERR_CONV_FAILED || code == PETSC_ERR_PLIB ||
                     code == PETSC_ERR_LIB);
}

PetscErrorCode CatchEnd(MPI_Comm comm, PetscErrorCode code, Caught *caught)
{
  PetscMPIInt ranks, raising;

  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  caught->code = code;
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_size(caught->comm, &raising));
  PetscCheck(IsNumerical(code) && raising == ranks, caught->comm, code, "%s", caught->message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
