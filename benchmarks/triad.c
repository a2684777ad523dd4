static const char help[] = "Measures memory bandwidth by STREAM's triad, a = b + s c, on all ranks at once.\n"
                           "  -n <30000000>  entries of each array on each rank; keep them far above the caches\n\n";

#include <petscsys.h>

enum {
  TRIALS = 10
};

static double TimeTriad(PetscInt n, double s, double *restrict a, const double *restrict b, const double *restrict c)
{
  double start;

  (void)MPI_Barrier(PETSC_COMM_WORLD);
  start = MPI_Wtime();
  for (PetscInt i = 0; i < n; i++) a[i] = b[i] + s * c[i];
  (void)MPI_Barrier(PETSC_COMM_WORLD);
  return MPI_Wtime() - start;
}

/* STREAM counts 24 bytes an entry. A cache that reads a line before it writes it moves 32. */
int main(int argc, char **argv)
{
  PetscInt    n = 30000000;
  PetscMPIInt ranks;
  double     *a, *b, *c, best = PETSC_MAX_REAL, rate;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCheck(n > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-n must be positive");
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscMalloc3(n, &a, n, &b, n, &c));
  for (PetscInt i = 0; i < n; i++) a[i] = b[i] = c[i] = (double)i;
  for (int trial = 1; trial <= TRIALS; trial++) {
    const double seconds = TimeTriad(n, trial, a, b, c);

    best = PetscMin(best, seconds);
    PetscCheck(a[n / 2] == (1 + trial) * b[n / 2], PETSC_COMM_SELF, PETSC_ERR_PLIB, "The triad's result is wrong");
  }
  rate = 1e-9 * ranks * (double)n / best;
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "triad_gb_per_s: %g\nwith_write_allocate_gb_per_s: %g\n", 24 * rate, 32 * rate));
  PetscCall(PetscFree3(a, b, c));
  PetscCall(PetscFinalize());
  return 0;
}
