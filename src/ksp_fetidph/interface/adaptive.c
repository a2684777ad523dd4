#include "ksp_fetidph/interface/adaptive.h"
#include "dense/symmetric.h"
#include "ldlt/ldlt.h"
#include "sys/error.h"

#define LARGEST_MU 2.5   /* eigenvalue that a class may keep: each one above becomes a constraint */
#define SUPPORT    1e-10 /* of its diagonal, added to the S of a subdomain that is free to move */

/* A and B of every class, in its block, with the members in the class's order. */
typedef struct {
  const InterfaceFunctions *interface;
  ClassBlocks               blocks;
  PetscReal                *A, *B;
  PetscInt                 *scratch; /* over the shared unknowns */
  Workspace                 numbers, fronts;
} Flexibilities;

/* Subdomain s's shared unknowns, class by class. */
static void ListInterface(const Flexibilities *f, PetscInt s, PetscInt kept[])
{
  const Sharing *sharing = f->interface->sharing;
  const Classes *classes = f->interface->classes;

  for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t)
    f->scratch[sharing->shared[t]] = sharing->local[t];
  for (PetscInt k = classes->start[s]; k < classes->start[s + 1]; ++k)
    for (PetscInt i = 0; i < ClassSize(classes, classes->list[k]); ++i)
      *kept++ = f->scratch[ClassMembers(classes, classes->list[k])[i]];
}

static PetscErrorCode ComputeSchur(Flexibilities *f, PetscInt s, PetscInt n, PetscReal S[], PetscBool *stable)
{
  const LocalMatrix *matrix  = f->interface->subdomains->list[s].matrix;
  const size_t       entries = (size_t)matrix->pattern.start[matrix->pattern.n];
  const PetscReal    sign    = PetscRealPart(matrix->values[0][0]) < 0.0 ? -1.0 : 1.0;
  Arena              arena   = {0};
  PetscComplex      *values;
  PetscInt          *kept;
  DenseMatrix        schur;
  LDLTPlan           plan;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&arena, n, &kept));
  ListInterface(f, s, kept);
  PetscCall(LDLTPlanCreate(&matrix->pattern, (KeptUnknowns){n, kept, KEPT_SCHUR}, PETSC_FALSE, &arena, &plan));
  PetscCall(WorkspaceGet(&f->numbers, entries + plan.factor_size + DENSE_TILE, &values));
  for (size_t k = 0; k < entries; ++k) values[k] = sign * PetscRealPart(matrix->values[0][k]);
  PetscCall(LDLTFactor(&plan, values, &f->fronts, values + entries, &schur, stable));
  for (size_t j = 0; *stable && j < (size_t)n; ++j) {
    for (size_t i = j; i < (size_t)n; ++i)
      S[j * (size_t)n + i] = S[i * (size_t)n + j] = PetscRealPartComplex(DenseColumn(schur, (PetscInt)j)[i]);
    S[j * (size_t)n + j] += SUPPORT * PetscAbsComplex(values[matrix->pattern.start[kept[j]]]);
  }
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the m x m block of `matrix`, whose columns are n apart, or its inverse, to `sum`. */
static PetscErrorCode AddBlock(PetscInt n, const PetscReal matrix[], PetscInt m, PetscBool invert, PetscReal sum[])
{
  PetscBool  definite = PETSC_TRUE;
  PetscReal *block;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * m, &block));
  for (PetscInt j = 0; j < m; ++j) PetscCall(PetscArraycpy(block + j * m, matrix + (size_t)j * (size_t)n, m));
  if (invert) PetscCall(DenseInvertDefinite(m, block, &definite));
  for (PetscInt k = 0; definite && k < m * m; ++k) sum[k] += block[k];
  PetscCall(PetscFree(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddClassBlocks(const Flexibilities *f, PetscInt s, PetscInt n, const PetscReal matrix[],
                                     PetscBool invert, PetscReal sums[])
{
  const Classes *classes = f->interface->classes;

  PetscFunctionBegin;
  for (PetscInt k = classes->start[s]; k < classes->start[s + 1]; ++k) {
    const PetscInt c = classes->list[k];

    PetscCall(AddBlock(n, matrix, ClassSize(classes, c), invert, sums + f->blocks.start[c]));
    matrix += (size_t)ClassSize(classes, c) * ((size_t)n + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A piece of an assembled matrix need not be semidefinite. It then adds nothing to A. */
static PetscErrorCode AddSubdomains(Flexibilities *f)
{
  const Sharing *sharing = f->interface->sharing;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < f->interface->subdomains->count; ++s) {
    const PetscInt n = sharing->start[s + 1] - sharing->start[s];
    PetscBool      definite;
    PetscReal     *S;

    if (!n) continue;
    PetscCall(LargeReserve((size_t)n * (size_t)n, &S));
    PetscCall(ComputeSchur(f, s, n, S, &definite));
    if (definite) PetscCall(AddClassBlocks(f, s, n, S, PETSC_TRUE, f->B));
    if (definite) PetscCall(DenseInvertDefinite(n, S, &definite));
    if (definite) PetscCall(AddClassBlocks(f, s, n, S, PETSC_FALSE, f->A));
    PetscCall(PetscFree(S));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A -= A w w^T A / (w^T A w), which leaves the flexibility once the average with the weights w is held. */
static void HoldAverage(PetscInt n, const PetscReal w[], PetscReal Aw[], PetscReal A[])
{
  PetscReal energy = 0.0;

  for (PetscInt i = 0; i < n; ++i) {
    Aw[i] = 0.0;
    for (PetscInt j = 0; j < n; ++j) Aw[i] += A[i * n + j] * w[j];
    energy += w[i] * Aw[i];
  }
  for (PetscInt i = 0; energy > 0.0 && i < n; ++i)
    for (PetscInt j = 0; j < n; ++j) A[i * n + j] -= Aw[i] / energy * Aw[j];
}

/* Replaces A by the eigenvectors that the class lacks, each with a largest entry of 1, and then zeros. */
static PetscErrorCode FindMissing(const Flexibilities *f, PetscInt c, const Constraint *constraint)
{
  const PetscInt n = ClassSize(f->interface->classes, c), *members = ClassMembers(f->interface->classes, c);
  PetscReal     *A        = f->A + f->blocks.start[c], *w, *work;
  PetscInt      *position = f->scratch, found;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &w, n, &work));
  for (PetscInt i = 0; i < n; ++i) position[members[i]] = i;
  for (PetscInt p = 0; p < constraint->primals; ++p) {
    PetscCall(PetscArrayzero(w, n));
    w[position[constraint->members[constraint->duals + p]]] = 1.0;
    for (PetscInt j = 0; constraint->E && j < constraint->duals; ++j)
      w[position[constraint->members[j]]] = PetscRealPartComplex(constraint->E[p * constraint->duals + j]);
    HoldAverage(n, w, work, A);
  }
  PetscCall(DenseEigenvectorsAbove(n, LARGEST_MU, A, f->B + f->blocks.start[c], &found));
  for (PetscInt k = 0; k < found; ++k) {
    PetscReal largest = 0.0;

    for (PetscInt i = 0; i < n; ++i) largest = PetscMax(largest, PetscAbsReal(A[k * n + i]));
    for (PetscInt i = 0; i < n; ++i) A[k * n + i] /= largest;
  }
  PetscCall(PetscArrayzero(A + found * n, (n - found) * n));
  PetscCall(PetscFree2(w, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding could make two ranks find different eigenvectors, so the rank of a class's first sharer finds them for all.
   Every other entry of A becomes zero. */
static PetscErrorCode FindAllMissing(Flexibilities *f, const Constraints *constraints)
{
  const Classes *classes = f->interface->classes;
  PetscReal     *found;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(f->blocks.halo.size, &found));
  for (PetscInt c = 0; c < classes->count; ++c) {
    const PetscInt first = SharingGetSharers(f->interface->sharing, ClassMembers(classes, c)[0])[0];

    if (first < f->interface->subdomains->first || !constraints->of[c].duals) continue;
    PetscCall(FindMissing(f, c, &constraints->of[c]));
    PetscCall(PetscArraycpy(found + f->blocks.start[c], f->A + f->blocks.start[c], PetscSqr(ClassSize(classes, c))));
  }
  PetscCall(PetscFree(f->A));
  f->A = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsAdapt(const InterfaceFunctions *functions, const FetiSettings *settings,
                                Constraints *constraints)
{
  const MPI_Comm     comm     = functions->sharing->halo.comm;
  InterfaceFunctions enriched = *functions;
  Flexibilities      f        = {.interface = functions};

  PetscFunctionBegin;
  PetscCall(ClassBlocksCreate(functions->sharing, functions->classes, &f.blocks));
  PetscCall(PetscCalloc1(f.blocks.halo.size, &f.A));
  PetscCall(PetscCalloc2(f.blocks.halo.size, &f.B, functions->sharing->halo.size, &f.scratch));
  CallAlone(comm, AddSubdomains(&f));
  PetscCall(HaloCombine(&f.blocks.halo, MPIU_REAL, MPIU_SUM, f.A));
  PetscCall(HaloCombine(&f.blocks.halo, MPIU_REAL, MPIU_SUM, f.B));
  CallAlone(comm, FindAllMissing(&f, constraints));
  PetscCall(HaloCombine(&f.blocks.halo, MPIU_REAL, MPIU_SUM, f.A));
  enriched.blocks = &f.blocks;
  enriched.extra  = f.A;
  PetscCall(ConstraintsDestroy(constraints));
  PetscCall(ConstraintsCreate(&enriched, settings, constraints));
  PetscCall(WorkspaceDestroy(&f.numbers));
  PetscCall(WorkspaceDestroy(&f.fronts));
  PetscCall(PetscFree(f.A));
  PetscCall(PetscFree2(f.B, f.scratch));
  PetscCall(ClassBlocksDestroy(&f.blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
