static const char help[] = "Gives the bandwidth of a multigrid cycle with each instruction set, beside MatMult()'s.\n"
                           "  -refine <factor> scales the cells on a side\n\n";

#include "library/mesh.h"
#include "multigrid/multigrid.h"

#define SAMPLES 9

typedef PetscErrorCode Work(void *context);

static PetscErrorCode MedianSeconds(Work *work, void *context, double *median)
{
  PetscReal seconds[SAMPLES];

  PetscFunctionBeginUser;
  for (int s = 0; s < SAMPLES; ++s) {
    const double start = MPI_Wtime();

    PetscCall(work(context));
    seconds[s] = MPI_Wtime() - start;
  }
  PetscCall(PetscSortReal(SAMPLES, seconds));
  *median = seconds[SAMPLES / 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat A;
  Vec x, y;
} Product;

static PetscErrorCode Multiply(void *context)
{
  const Product *p = context;

  return MatMult(p->A, p->x, p->y);
}

static PetscErrorCode Cycle(void *hierarchy)
{
  return HierarchyCycle(hierarchy);
}

static PetscErrorCode ProductBandwidth(Mat A, double *bytes_per_second)
{
  Product  p = {.A = A};
  MatInfo  info;
  PetscInt rows;
  double   seconds;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &p.x, &p.y));
  PetscCall(VecSet(p.x, 1.0));
  PetscCall(MedianSeconds(Multiply, &p, &seconds));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCall(MatGetSize(A, &rows, NULL));
  *bytes_per_second = (info.nz_used * (double)(sizeof(PetscScalar) + sizeof(PetscInt)) +
                       (double)rows * (double)(2 * sizeof(PetscScalar) + sizeof(PetscInt))) /
                      seconds;
  PetscCall(VecDestroy(&p.x));
  PetscCall(VecDestroy(&p.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bytes of a visit as cycle.c makes it. As for MatMult(), each array counts once in each loop that uses it. */
static double VisitBytes(const Level *level, PetscBool again)
{
  const Smoother    *s     = &level->smoother;
  const Prolongator *P     = &level->P;
  const double       lanes = s->sliced ? SLICE : 1, block = (double)(FloatsInBlock(s->size, s->pairs) * sizeof(float));
  const double       lower    = lanes * (double)s->lower.start[s->rows] * (block + sizeof(Place));
  const double       diagonal = lanes * (double)s->rows * block, vector = (double)(OwnedNumbers(level) * sizeof(float));
  const double       residual = lower + diagonal + 3 * vector, sweeps = 2 * lower + diagonal + 4 * vector;
  double             bytes = again ? 0.0 : sweeps, weights;

  if (!level->visits) return again ? residual + sweeps : bytes;
  weights = s->sliced ? lanes * (double)P->slices.start[s->rows] : (double)P->start[P->rows];
  bytes += 2 * (residual + weights * (double)((size_t)(P->fine_size * P->coarse_size) * sizeof(float) + sizeof(Place)) +
                vector) +
           sweeps;
  for (int v = 0; v < level->visits; ++v) bytes += VisitBytes(level + 1, (PetscBool)(v > 0));
  return bytes;
}

static PetscErrorCode Measure(const char name[], const Mesh *mesh, PetscReal phi)
{
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  double         product, seconds;
  Mat            K, V, Z;
  Vec            b, x;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(MeshAssemble(PETSC_COMM_SELF, mesh, MATAIJ, 0, &K, &V));
  PetscCall(ProductBandwidth(K, &product));
  PetscCall(MatCreateShifted(K, V, __builtin_complex(0.0, 1.0 / PetscSqrtReal(phi)), PETSC_TRUE, &Z));
  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetType(pc, PCSCHURCMULTIGRID));
  PetscCall(PCSetOperators(pc, Z, Z));
  PetscCall(MatCreateVecs(Z, &x, &b));
  PetscCall(VecSetRandomly(b, 0));
  PetscCall(PCApply(pc, b, x));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, &hierarchy));
  for (const CycleKernels *const *kernels = CycleKernelsAvailable(); *kernels; ++kernels) {
    hierarchy->kernels = *kernels;
    PetscCall(MedianSeconds(Cycle, hierarchy, &seconds));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "| %s | %s | %.1f | %.1f | %.1f |\n", name, (*kernels)->name, 1e3 * seconds,
                          1e-9 * VisitBytes(hierarchy->level, PETSC_FALSE) / seconds, 1e-9 * product));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&Z));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal refine = 1.0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-refine", &refine, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_SELF,
                        "| problem | kernels | cycle, ms | GB/s | MatMult with K, GB/s |\n|---|---|---|---|---|\n"));
  PetscCall(Measure("Triangles", &(Mesh){.cells = (PetscInt)(refine * 1000), .distortion = 0.2}, 1e-7));
  PetscCall(Measure("Tetrahedra", &(Mesh){.cells = (PetscInt)(refine * 80), .dimension = 3, .distortion = 0.15}, 1e-5));
  PetscCall(Measure("Elasticity",
                    &(Mesh){.cells         = (PetscInt)(refine * 40),
                            .dimension     = 3,
                            .elastic       = PETSC_TRUE,
                            .poisson_ratio = 0.3,
                            .fixing        = FIX_ONE_SIDE},
                    1e-5));
  PetscCall(PetscFinalize());
  return 0;
}
