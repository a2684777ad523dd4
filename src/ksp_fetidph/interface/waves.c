#include "ksp_fetidph/interface/waves.h"
#include "dense/symmetric.h"
#include "sys/error.h"
#include "sys/hash.h"
#include "sys/vectorize.h"

#define LANES 8 /* samples that are made together: a cache line for each unknown */

/* The samples keep wave numbers up to the root of 1 + PASS_BAND times K's, and STOP_GAIN of any others. On the systems
   of benchmarks/hard/plane_waves.py a narrower band takes several times the iterations, and more gain gives more
   constraints. */
#define PASS_BAND 2.0
#define STOP_GAIN 1e-3

/* Physics.wave at about 50 and at 4 nodes in a wavelength. Longer waves would need a polynomial of degree over 60. */
#define LEAST_WAVE 2e-3
#define MOST_WAVE  0.3

/* The least singular value that is kept, relative to the terms that cancel in a force. These take about 20 iterations
   at 60 wavelengths across a square and at 5 across a cube, which are problems of like cost. */
#define KEPT_FORCE_2D 3e-4
#define KEPT_FORCE_3D 3e-3

#define SPARE_SAMPLES 16.0  /* beyond those that the largest class resolves; more save few iterations */
#define MOST_SAMPLES  256.0 /* so that the weights take at most 2 kB for each shared unknown */

typedef struct {
  PetscReal lane[LANES];
} Samples;

/* Of a row of K, over its subdomains. */
typedef struct {
  PetscReal diagonal, size; /* the second is the sum of the entries' magnitudes */
} Row;

typedef struct {
  const Subdomains *subdomains;
  const Sharing    *sharing;
  Row              *rows;                 /* over the subdomains' halo */
  Samples          *u, *before, *product; /* likewise: the samples, those a step earlier, and K u */
  Samples          *local;                /* over one subdomain */
  PetscReal        *squares;              /* by shared unknown: of the terms that cancel in its forces */
} Sampler;

static PetscErrorCode MeasureRows(const Subdomains *subdomains, Row rows[])
{
  PetscFunctionBegin;
  for (const Subdomain *s = subdomains->list; s < subdomains->list + subdomains->count; ++s) {
    const Pattern *pattern = &s->matrix->pattern;

    for (PetscInt i = 0; i < pattern->n; ++i) {
      rows[s->dofs[i]].diagonal += PetscRealPart(s->matrix->values[0][pattern->start[i]]);
      for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k) {
        const PetscReal size = PetscAbsScalar(s->matrix->values[0][k]);

        rows[s->dofs[i]].size += size;
        if (k > pattern->start[i]) rows[s->dofs[pattern->column[k]]].size += size;
      }
    }
  }
  PetscCall(HaloSumReals(&subdomains->halo, sizeof(Row) / sizeof(PetscReal), (PetscReal *)rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALWAYS_INLINE void AddSamples(PetscReal factor, const Samples *restrict x, Samples *restrict y)
{
  for (int l = 0; l < LANES; ++l) y->lane[l] += factor * x->lane[l];
}

/* local = K_s u, with the real part of the subdomain's matrix. */
ALSO_FOR_AVX static void MultiplyLocal(const Subdomain *s, const Samples u[], Samples local[])
{
  const Pattern     *pattern = &s->matrix->pattern;
  const PetscScalar *values  = s->matrix->values[0];

  for (PetscInt i = 0; i < pattern->n; ++i) {
    const Samples own = u[s->dofs[i]];
    Samples       sum = {{0.0}};

    AddSamples(PetscRealPart(values[pattern->start[i]]), &own, &sum);
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      AddSamples(PetscRealPart(values[k]), &u[s->dofs[pattern->column[k]]], &sum);
      AddSamples(PetscRealPart(values[k]), &own, &local[pattern->column[k]]);
    }
    local[i] = sum;
  }
}

static PetscErrorCode Multiply(const Sampler *p)
{
  const Subdomains *subdomains = p->subdomains;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(p->product, subdomains->halo.size));
  for (const Subdomain *s = subdomains->list; s < subdomains->list + subdomains->count; ++s) {
    MultiplyLocal(s, p->u, p->local);
    for (PetscInt i = 0; i < s->size; ++i) AddSamples(1.0, &p->local[i], &p->product[s->dofs[i]]);
  }
  PetscCall(HaloSumReals(&subdomains->halo, LANES, (PetscReal *)p->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With each row divided by its size, K has its eigenvalues below 1, and its waves at 0. This applies to random vectors
   the Chebyshev polynomial that is small from `edge` to 1, and leaves them in u with their product. */
static PetscErrorCode MakeSamples(Sampler *p, PetscReal edge, size_t first)
{
  const Halo     *halo   = &p->subdomains->halo;
  const PetscReal center = (1.0 + edge) / (1.0 - edge);
  const int       degree = (int)PetscCeilReal(PetscAcoshReal(1.0 / STOP_GAIN) / PetscAcoshReal(center));

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->size; ++i)
    for (size_t l = 0; l < LANES; ++l) p->u[i].lane[l] = ProbeValue(HaloGlobal(halo, i), (PetscInt)(first + l));
  PetscCall(PetscArrayzero(p->before, halo->size));
  PetscCall(Multiply(p));
  for (int step = 0; step < degree; ++step) {
    const PetscReal twice = step ? 2.0 : 1.0;
    Samples        *next  = p->before;

    for (PetscInt i = 0; i < halo->size; ++i) {
      const PetscReal size  = p->rows[i].size,
                      slope = size > 0.0 ? (1.0 + center) / copysign(size, p->rows[i].diagonal) : 0.0;

      for (int l = 0; l < LANES; ++l)
        next[i].lane[l] = twice * (center * p->u[i].lane[l] - slope * p->product[i].lane[l]) - next[i].lane[l];
    }
    p->before = p->u;
    p->u      = next;
    PetscCall(Multiply(p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sharers take turns to give a sample's force. It is K_s u, less the sharer's part of K u, which is not quite 0. */
static void StoreForces(const Sampler *p, size_t first, const Waves *waves)
{
  const Sharing *sharing = p->sharing;

  for (PetscInt s = 0; s < p->subdomains->count; ++s) {
    const Subdomain *subdomain = &p->subdomains->list[s];

    MultiplyLocal(subdomain, p->u, p->local);
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) {
      const PetscInt  a = sharing->shared[t], i = sharing->dof[a], row = sharing->local[t];
      const size_t    sharers = (size_t)SharingMultiplicity(sharing, a);
      const PetscReal own     = PetscRealPart(subdomain->matrix->values[0][subdomain->matrix->pattern.start[row]]);
      const PetscReal part    = p->rows[i].diagonal != 0.0 ? own / p->rows[i].diagonal : 0.5;

      for (size_t l = 0; l < LANES; ++l) {
        if (SharingGetSharers(sharing, a)[(first + l) % sharers] != p->subdomains->first + s) continue;
        waves->weights[(size_t)a * waves->count + first + l] = p->local[row].lane[l] - part * p->product[i].lane[l];
        p->squares[a] += PetscSqr(part * (1.0 - part) * p->rows[i].size * p->u[i].lane[l]);
      }
    }
  }
}

/* Replaces a class's forces F by F x, for the leading eigenvectors x of F^T F. */
static PetscErrorCode KeepLeading(PetscInt n, const PetscInt members[], const PetscReal squares[], PetscReal least,
                                  const Waves *waves)
{
  const size_t count = waves->count;
  PetscReal   *gram, *unit, *old, total = 0.0;
  PetscInt     found;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count * count, &gram, count * count, &unit, count, &old));
  for (PetscInt i = 0; i < n; ++i) total += squares[members[i]];
  for (PetscInt i = 0; total > 0.0 && i < n; ++i) {
    const PetscReal *force = waves->weights + (size_t)members[i] * count;

    for (size_t j = 0; j < count; ++j)
      for (size_t k = 0; k < count; ++k) gram[j * count + k] += force[j] / total * force[k];
  }
  for (size_t j = 0; j < count; ++j) unit[j * count + j] = 1.0;
  PetscCall(DenseEigenvectorsAbove((PetscInt)count, PetscSqr(least), gram, unit, &found));
  for (PetscInt i = 0; i < n; ++i) {
    PetscReal *force = waves->weights + (size_t)members[i] * count;

    PetscCall(PetscArraycpy(old, force, count));
    PetscCall(PetscArrayzero(force, count));
    for (size_t j = 0; j < (size_t)found; ++j)
      for (size_t k = 0; k < count; ++k) force[j] += old[k] * gram[j * count + k] * PetscSqrtReal((PetscReal)n / total);
  }
  PetscCall(PetscFree3(gram, unit, old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding could make two ranks keep different forces, so the rank of a class's first sharer chooses for all. */
static PetscErrorCode KeepAllLeading(const Sampler *p, const Classes *classes, PetscReal least, const Waves *waves)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < p->sharing->halo.size; ++a)
    if (classes->of[a] < 0 || SharingGetSharers(p->sharing, a)[0] < p->subdomains->first)
      PetscCall(PetscArrayzero(waves->weights + (size_t)a * waves->count, waves->count));
  for (PetscInt c = 0; c < classes->count; ++c)
    if (SharingGetSharers(p->sharing, ClassMembers(classes, c)[0])[0] >= p->subdomains->first &&
        ClassSize(classes, c) > 1)
      PetscCall(KeepLeading(ClassSize(classes, c), ClassMembers(classes, c), p->squares, least, waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A class resolves about k h waves for each node along each of its directions. */
static PetscErrorCode CountSamples(MPI_Comm comm, const Classes *classes, PetscInt dimension, PetscReal wave,
                                   size_t *count)
{
  PetscInt  largest = 0;
  PetscReal resolved;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < classes->count; ++c) largest = PetscMax(largest, ClassSize(classes, c));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_INT, MPI_MAX, comm));
  resolved = (PetscReal)largest * PetscPowReal(4.0 * wave, dimension < 3 ? 0.5 : 1.0);
  *count   = largest ? LANES * (size_t)PetscCeilReal(PetscMin(resolved + SPARE_SAMPLES, MOST_SAMPLES) / LANES) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WavesCreate(const Physics *physics, const Subdomains *subdomains, const Sharing *sharing,
                           const Classes *classes, Waves *waves)
{
  const PetscInt  n = subdomains->halo.size, shared = sharing->halo.size;
  const PetscReal wave    = PetscClipInterval(physics->wave, LEAST_WAVE, MOST_WAVE);
  Sampler         p       = {.subdomains = subdomains, .sharing = sharing};
  PetscInt        largest = 0;
  Samples        *memory;

  PetscFunctionBegin;
  PetscCall(CountSamples(sharing->halo.comm, classes, physics->dimension, wave, &waves->count));
  for (PetscInt s = 0; s < subdomains->count; ++s) largest = PetscMax(largest, subdomains->list[s].size);
  PetscCall(PetscCalloc1((size_t)shared * waves->count + 1, &waves->weights));
  PetscCall(PetscCalloc2(n, &p.rows, shared, &p.squares));
  PetscCall(LargeMalloc(3 * (size_t)n + (size_t)largest, &memory));
  p.u       = memory;
  p.before  = p.u + n;
  p.product = p.before + n;
  p.local   = p.product + n;
  PetscCall(MeasureRows(subdomains, p.rows));
  for (size_t first = 0; first < waves->count; first += LANES) {
    PetscCall(MakeSamples(&p, PASS_BAND * wave, first));
    StoreForces(&p, first, waves);
  }
  PetscCall(HaloSumReals(&sharing->halo, waves->count, waves->weights));
  PetscCall(HaloSumReals(&sharing->halo, 1, p.squares));
  CallAlone(sharing->halo.comm,
            KeepAllLeading(&p, classes, physics->dimension < 3 ? KEPT_FORCE_2D : KEPT_FORCE_3D, waves));
  PetscCall(HaloSumReals(&sharing->halo, waves->count, waves->weights));
  PetscCall(PetscFree(memory));
  PetscCall(PetscFree2(p.rows, p.squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
