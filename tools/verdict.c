#include "verdict.h"

bool VerdictComplain(Verdict *verdict, const char path[], const char format[], ...)
{
  char    cause[500];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  snprintf(verdict->complaint, sizeof(verdict->complaint), "%s: %s", path, cause);
  return false;
}

PetscErrorCode VerdictShare(Verdict *verdict)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(verdict->complaint, sizeof(verdict->complaint), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCheck(!verdict->complaint[0], PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s", verdict->complaint);
  PetscFunctionReturn(PETSC_SUCCESS);
}
