static const char help[] = "Times the dense kernels of each instruction set against BLAS, in Gflop/s.\n\n";

#include "ldlt/ldlt.h"
#include <petsctime.h>

#define LARGEST 2000

typedef struct {
  const Kernels *kernels; /* NULL for BLAS */
  PetscInt       n, k;
  PetscComplex  *memory[3];
} Trial;

static double Multiply(const Trial *t)
{
  const PetscInt      stride = DenseStride(t->n);
  const ProductUpdate update = {.m               = t->n,
                                .n               = t->n,
                                .k               = t->k,
                                .A               = t->memory[1],
                                .B               = t->memory[2],
                                .C               = t->memory[0],
                                .a_stride        = stride,
                                .c_stride        = stride,
                                .b_row_stride    = 1,
                                .b_column_stride = stride};

  (t->kernels ? t->kernels->update : UpdateByBLAS)(&update);
  return 8.0 * (double)t->n * (double)t->n * (double)t->k;
}

static double Factor(const Trial *t)
{
  static const PetscReal floors[LARGEST];
  const DenseMatrix      matrix = DenseAt(t->memory[0], t->n);
  const double           n = (double)t->n, rest = (double)(t->n - t->k);

  t->kernels->clear(matrix);
  for (PetscInt j = 0; j < t->n; ++j) DenseColumn(matrix, j)[j] = 1.0;
  return t->kernels->eliminate(matrix, t->k, floors, t->memory[1], t->n, t->memory[2])
             ? 4.0 / 3.0 * (n * n * n - rest * rest * rest)
             : 0.0;
}

static double Solve(const Trial *t)
{
  t->kernels->forward(t->n, t->n, InDouble(t->memory[2]), t->k, t->memory[1]);
  t->kernels->backward(t->n, t->n, InDouble(t->memory[2]), t->k, t->memory[1]);
  return 8.0 * (double)t->n * (double)t->n * (double)t->k;
}

/* The best of three runs of at least 20 ms. */
static PetscErrorCode PrintRate(double (*run)(const Trial *), const Trial *trial)
{
  double best = 0.0;

  PetscFunctionBegin;
  for (int repeat = 0; repeat < 3; ++repeat) {
    const double start = MPI_Wtime();
    double       flops = 0.0;

    while (MPI_Wtime() < start + 0.02)
      for (double batch = flops + 1e6; flops < batch;) flops += run(trial);
    best = PetscMax(best, flops / (MPI_Wtime() - start));
  }
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "  %s %5.1f", trial->kernels ? trial->kernels->name : "BLAS", 1e-9 * best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintRow(const char title[], double (*run)(const Trial *), Trial trial)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%-8s n = %4d, k = %4d:", title, (int)trial.n, (int)trial.k));
  for (const Kernels *const *kernels = KernelsAvailable(); *kernels; ++kernels) {
    trial.kernels = *kernels;
    PetscCall(PrintRate(run, &trial));
  }
  trial.kernels = NULL;
  if (run == Multiply) PetscCall(PrintRate(run, &trial));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt sizes[][2]    = {{16, 4}, {48, 8}, {128, 32}, {640, 48}, {LARGEST, 48}};
  Workspace      workspaces[3] = {{0}};
  Trial          trial         = {0};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  for (int w = 0; w < 3; ++w) {
    PetscCall(WorkspaceGet(&workspaces[w], DenseSize(LARGEST), &trial.memory[w]));
    PetscCall(PetscArrayzero(trial.memory[w], DenseSize(LARGEST)));
  }
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(sizes); ++s) {
    trial.n = sizes[s][0];
    trial.k = sizes[s][1];
    PetscCall(PrintRow("multiply", Multiply, trial));
    trial.k = trial.n > 100 ? trial.n : trial.k;
    PetscCall(PrintRow("factor", Factor, trial));
    trial.k = 16;
    PetscCall(PrintRow("solve", Solve, trial));
  }
  for (int w = 0; w < 3; ++w) PetscCall(WorkspaceDestroy(&workspaces[w]));
  PetscCall(PetscFinalize());
  return 0;
}
