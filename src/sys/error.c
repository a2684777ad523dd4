#include "sys/error.h"
#include <stdarg.h>

PetscErrorCode ErrorAgree(MPI_Comm comm, int ok, PetscBool *failed, char message[SCHURC_MESSAGE_LENGTH],
                          const char format[], ...)
{
  PetscMPIInt rank, size, first;
  va_list     arguments;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = ok ? size : rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  *failed = (PetscBool)(first < size);
  if (!*failed) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  (void)vsnprintf(message, SCHURC_MESSAGE_LENGTH, format, arguments);
  va_end(arguments);
  PetscCallMPI(MPI_Bcast(message, SCHURC_MESSAGE_LENGTH, MPI_CHAR, first, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReduceFlag(MPI_Comm comm, MPI_Op op, PetscBool *flag)
{
  int value = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, op, comm));
  *flag = (PetscBool)(value != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllOf(MPI_Comm comm, PetscBool *flag)
{
  return ReduceFlag(comm, MPI_MIN, flag);
}

PetscErrorCode AnyOf(MPI_Comm comm, PetscBool *flag)
{
  return ReduceFlag(comm, MPI_MAX, flag);
}
