#include "ksp_fetidph/dual.h"
#include "sys/events.h"

/* The Krylov bases are allocated whole, but take physical memory only as far as the iteration gets. */
PetscErrorCode DualCreate(const Sharing *sharing, const SubdomainFactors *factors, const Scaling *scaling,
                          CoarseProblem *coarse, DualIteration *dual)
{
  const size_t columns = DUAL_RESTART + 1;

  PetscFunctionBegin;
  *dual = (DualIteration){.sharing     = sharing,
                          .factors     = factors,
                          .scaling     = scaling,
                          .coarse      = coarse,
                          .multipliers = (PetscBool)!factors->exact_schur};
  PetscCall(PetscMalloc1((dual->multipliers ? columns : 1) * factors->groups->torn_size + 1, &dual->z));
  PetscCall(LargeReserve(columns * (size_t)sharing->halo.size + 1, &dual->p));
  PetscCall(LargeReserve(columns * (size_t)sharing->halo.size + 1, &dual->u));
  PetscCall(PetscMalloc1(DUAL_RESTART, &dual->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DualDestroy(DualIteration *dual)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(dual->z));
  PetscCall(PetscFree(dual->p));
  PetscCall(PetscFree(dual->u));
  PetscCall(PetscFree(dual->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex *TornColumn(const DualIteration *dual, PetscInt j)
{
  return dual->z + (size_t)(dual->multipliers ? j : 0) * dual->factors->groups->torn_size;
}

static PetscComplex *SharedColumn(const DualIteration *dual, PetscComplex basis[], PetscInt j)
{
  return basis + (size_t)j * (size_t)dual->sharing->halo.size;
}

static PetscErrorCode SolveNeumann(const DualIteration *dual, PetscComplex z[])
{
  CoarseProblem *coarse = dual->coarse;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(coarse->vector, coarse->halo.size));
  SubdomainFactorsNeumannBegin(dual->factors, coarse->primal, z, coarse->vector);
  CallLogged(EVENT_COARSE_SOLVE, CoarseSolve(coarse));
  SubdomainFactorsNeumannEnd(dual->factors, coarse->primal, coarse->vector, z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(const DualIteration *dual, PetscComplex z[], PetscComplex u[], PetscComplex p[])
{
  const Halo *halo = &dual->sharing->halo;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(u, halo->size));
  PetscCall(PetscArrayzero(p, halo->size));
  ScalingAverage(dual->scaling, z, u);
  PetscCall(HaloCombine(halo, MPIU_COMPLEX, MPIU_SUM, u));
  if (!dual->multipliers) PetscCall(PetscArrayzero(z, dual->factors->groups->torn_size));
  SubdomainFactorsDirichlet(dual->factors, u, z, p);
  PetscCall(HaloCombine(halo, MPIU_COMPLEX, MPIU_SUM, p));
  if (dual->multipliers) ScalingDistribute(dual->scaling, -1.0, p, z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One application of the preconditioned operator: from the interface forces in z(j), computes the averaged solution
   u(j), its residual p(j) and the next forces, which replace z(j). */
static PetscErrorCode Advance(const DualIteration *dual, PetscInt j)
{
  PetscFunctionBegin;
  CallLogged(EVENT_NEUMANN, SolveNeumann(dual, TornColumn(dual, j)));
  CallLogged(EVENT_DIRICHLET,
             Precondition(dual, TornColumn(dual, j), SharedColumn(dual, dual->u, j), SharedColumn(dual, dual->p, j)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* products(i) = p(i)^H p(j) for first <= i < end. */
static PetscErrorCode InnerProducts(const DualIteration *dual, PetscInt first, PetscInt end, PetscInt j,
                                    PetscComplex products[])
{
  const Halo *halo = &dual->sharing->halo;

  PetscFunctionBegin;
  for (PetscInt i = first; i < end; ++i)
    products[i] =
        KernelsGet()->inner_product(halo->owned, SharedColumn(dual, dual->p, i), SharedColumn(dual, dual->p, j));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, products + first, 2 * (int)(end - first), MPIU_REAL, MPI_SUM, halo->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y -= the first `count` columns of `basis`, combined. */
static void SubtractColumns(size_t size, const PetscComplex basis[], PetscInt count, const PetscComplex factors[],
                            PetscComplex y[])
{
  const PetscInt n = (PetscInt)size;

  KernelsGet()->update(&(ProductUpdate){.m               = n,
                                        .n               = 1,
                                        .k               = count,
                                        .A               = basis,
                                        .B               = factors,
                                        .C               = y,
                                        .a_stride        = n,
                                        .c_stride        = n,
                                        .b_row_stride    = 1,
                                        .b_column_stride = 1});
}

/* Orthonormalizes p(j) against the earlier columns by classical Gram-Schmidt, done twice, and combines the columns of z
   in the same way. h gets the j + 1 coefficients. */
static PetscErrorCode Orthonormalize(const DualIteration *dual, PetscInt j, PetscComplex h[])
{
  const size_t shared = (size_t)dual->sharing->halo.size,
               torn   = dual->multipliers ? dual->factors->groups->torn_size : 0;
  PetscComplex *p = SharedColumn(dual, dual->p, j), *z = TornColumn(dual, j), products[DUAL_RESTART + 1];
  PetscReal     norm, inverse;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(h, j));
  for (int pass = 0; pass < 2 && j; ++pass) {
    PetscCall(InnerProducts(dual, 0, j, j, products));
    SubtractColumns(shared, dual->p, j, products, p);
    for (PetscInt i = 0; i < j; ++i) h[i] += products[i];
  }
  SubtractColumns(torn, dual->z, j, h, z);
  PetscCall(InnerProducts(dual, j, j + 1, j, products));
  h[j] = norm = PetscSqrtReal(PetscRealPartComplex(products[j]));
  inverse     = norm > 0.0 ? 1.0 / norm : 0.0;
  for (size_t a = 0; a < shared; ++a) p[a] *= inverse;
  for (size_t t = 0; t < torn; ++t) z[t] *= inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DualStart(DualIteration *dual, const PetscComplex load[], PetscReal *residual)
{
  PetscFunctionBegin;
  dual->steps = 0;
  PetscCall(PetscArrayzero(dual->z, dual->factors->groups->torn_size));
  ScalingDistribute(dual->scaling, 1.0, load, dual->z);
  PetscCall(Advance(dual, 0));
  for (PetscInt a = 0; !dual->multipliers && a < dual->sharing->halo.size; ++a) dual->p[a] += load[a];
  PetscCall(Orthonormalize(dual, 0, dual->g));
  *residual = PetscRealPartComplex(dual->g[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Rotate(const DualIteration *dual, PetscInt i, PetscComplex v[])
{
  const PetscComplex upper = v[i];

  v[i]     = PetscConjComplex(dual->cosine[i]) * upper + PetscConjComplex(dual->sine[i]) * v[i + 1];
  v[i + 1] = dual->cosine[i] * v[i + 1] - dual->sine[i] * upper;
}

PetscErrorCode DualStep(DualIteration *dual, PetscReal *residual)
{
  const PetscInt j = dual->steps++;
  PetscComplex  *h = dual->R[j];
  PetscReal      radius;

  PetscFunctionBegin;
  if (dual->multipliers)
    PetscCall(PetscArraycpy(TornColumn(dual, j + 1), TornColumn(dual, j), dual->factors->groups->torn_size));
  else {
    PetscCall(PetscArrayzero(dual->z, dual->factors->groups->torn_size));
    ScalingDistribute(dual->scaling, -1.0, SharedColumn(dual, dual->p, j), dual->z);
  }
  PetscCall(Advance(dual, j + 1));
  PetscCall(Orthonormalize(dual, j + 1, h));
  for (PetscInt i = 0; i < j; ++i) Rotate(dual, i, h);
  radius          = PetscHypotReal(PetscAbsComplex(h[j]), PetscAbsComplex(h[j + 1]));
  dual->cosine[j] = h[j] / radius;
  dual->sine[j]   = h[j + 1] / radius;
  dual->g[j + 1]  = 0.0;
  Rotate(dual, j, h);
  Rotate(dual, j, dual->g);
  *residual = PetscAbsComplex(dual->g[j + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DualSolution(const DualIteration *dual, PetscComplex solution[])
{
  const size_t size = (size_t)dual->sharing->halo.size;
  PetscComplex y[DUAL_RESTART];

  for (PetscInt i = dual->steps - 1; i >= 0; --i) {
    y[i] = dual->g[i];
    for (PetscInt j = i + 1; j < dual->steps; ++j) y[i] -= dual->R[j][i] * y[j];
    y[i] /= dual->R[i][i];
  }
  memcpy(solution, dual->u, size * sizeof(*solution));
  SubtractColumns(size, SharedColumn(dual, dual->u, 1), dual->steps, y, solution);
}
