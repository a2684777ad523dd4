/* The resident memory of the process during one stretch of its life. Only Linux can forget an earlier peak. */
#include <sys/resource.h>
#include "benchmark.h"
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* A line of /proc/self/status, or without that file the peak since the process began. */
static PetscErrorCode ReadStatus(const char key[], double *megabytes)
{
  FILE         *file = fopen("/proc/self/status", "r");
  char          line[256];
  struct rusage usage;

  PetscFunctionBeginUser;
  PetscCheck(getrusage(RUSAGE_SELF, &usage) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  *megabytes = (double)usage.ru_maxrss * 1024e-6;
#if defined(__APPLE__)
  *megabytes /= 1024;
#endif
  while (file && fgets(line, sizeof line, file)) {
    if (strncmp(line, key, strlen(key)) == 0) *megabytes = strtod(line + strlen(key), NULL) * 1024e-6;
  }
  if (file) (void)fclose(file);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Freed memory goes back to the system first, so that no solver inherits pages that are already mapped. */
PetscErrorCode MemoryResetPeak(double *resident)
{
  FILE *file;
  int   reset = 0;

  PetscFunctionBeginUser;
#if defined(__GLIBC__)
  (void)malloc_trim(0);
#endif
  file = fopen("/proc/self/clear_refs", "w");
  if (file) {
    reset = fputs("5", file) >= 0;
    reset = fclose(file) == 0 && reset;
  }
  if (!reset) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "The peak memory includes assembly on this system.\n"));
  PetscCall(ReadStatus("VmRSS:", resident));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MemoryPrintPeak(double resident)
{
  double peak;

  PetscFunctionBeginUser;
  PetscCall(ReadStatus("VmHWM:", &peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak_memory_mb: %.0f\nmemory_growth_mb: %.0f\n", peak, peak - resident));
  PetscFunctionReturn(PETSC_SUCCESS);
}
