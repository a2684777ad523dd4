#include "ksp_fetidph/tear/doubled.h"
#include "ksp_fetidph/tear/split.h"
#include "mat/symmetry.h"
#include "mat/sparse.h"
#include "sys/error.h"

enum {
  TERM_H,
  TERM_W,
  TERM_Q,
  TERM_C,
  TERMS
};

/* The terms' matrices on each subdomain of H, and what they are to be multiplied by. */
typedef struct {
  Subdomains   single;
  LocalMatrix *parts[TERMS]; /* NULL for H, and for a W of zero */
  PetscScalar  scale[TERMS];
  PetscReal    real_shift; /* the multiple of Q that H gets */
} Terms;

typedef struct {
  PetscScalar of[TERMS];
} TermValues;

/* Sums the terms' entries in row i of subdomain s by column, the diagonal first. `slot` is -1 on entry and on exit. */
static PetscInt MergeRow(const Terms *terms, PetscInt s, PetscInt i, PetscInt slot[], PetscInt columns[],
                         TermValues values[])
{
  PetscInt count = 0;

  for (int t = 0; t < TERMS; ++t) {
    const LocalMatrix *matrix = t == TERM_H       ? terms->single.list[s].matrix
                                : terms->parts[t] ? &terms->parts[t][s]
                                                  : NULL;

    for (PetscInt k = matrix ? matrix->pattern.start[i] : 0; matrix && k < matrix->pattern.start[i + 1]; ++k) {
      const PetscInt j = matrix->pattern.column[k];

      if (slot[j] < 0) {
        columns[count] = j;
        values[count]  = (TermValues){{0.0}};
        slot[j]        = count++;
      }
      values[slot[j]].of[t] += terms->scale[t] * matrix->values[0][k];
    }
  }
  for (PetscInt k = 0; k < count; ++k) {
    values[k].of[TERM_H] += terms->real_shift * values[k].of[TERM_Q];
    slot[columns[k]] = -1;
  }
  return count;
}

/* Appends row 2 i + half of the doubled matrix, given the merged row i. */
static void AppendRow(PetscInt i, int half, PetscInt count, const PetscInt columns[], const TermValues values[],
                      LocalMatrix *matrix)
{
  const PetscReal sign = half ? -1.0 : 1.0;
  PetscInt        end  = matrix->pattern.start[2 * i + half];

  for (PetscInt k = 0; k < count; ++k)
    for (int across = 0; across < (k || half ? 2 : 1); ++across, ++end) {
      const PetscScalar *term = values[k].of;

      matrix->pattern.column[end] = 2 * columns[k] + (half ^ across);
      matrix->values[0][end]      = sign * term[across ? TERM_W : TERM_H];
      matrix->values[1][end]      = 0.5 * (term[TERM_Q] + (across ? -term[TERM_C] : term[TERM_C]));
    }
  matrix->pattern.start[2 * i + half + 1] = end;
}

static PetscErrorCode DoubleSubdomain(const Terms *terms, PetscInt s, Arena *arena, Subdomain *doubled)
{
  const PetscInt n = terms->single.list[s].size;
  PetscInt      *slot, *columns;
  TermValues    *values;
  LocalMatrix   *matrix;
  size_t         entries = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &slot, n, &columns, n, &values));
  for (PetscInt i = 0; i < n; ++i) slot[i] = -1;
  for (PetscInt i = 0; i < n; ++i) entries += 4 * (size_t)MergeRow(terms, s, i, slot, columns, values) - 1;
  PetscCheck(entries < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A subdomain's %zu entries are past the range of PetscInt: use more subdomains or ranks", entries);
  PetscCall(ArenaAllocate(arena, 1, &matrix));
  *doubled = (Subdomain){.size = 2 * n, .matrix = matrix};
  PetscCall(ArenaAllocate(arena, 2 * n, &doubled->dofs));
  PetscCall(ArenaAllocate(arena, 2 * n + 1, &matrix->pattern.start));
  PetscCall(ArenaAllocate(arena, entries, &matrix->pattern.column));
  for (int which = 0; which < 2; ++which) PetscCall(ArenaAllocate(arena, entries, &matrix->values[which]));
  matrix->pattern.n        = 2 * n;
  matrix->pattern.start[0] = 0;
  for (PetscInt i = 0; i < n; ++i) {
    const PetscInt count = MergeRow(terms, s, i, slot, columns, values);

    for (int half = 0; half < 2; ++half) {
      doubled->dofs[2 * i + half] = 2 * terms->single.list[s].dofs[i] + half;
      AppendRow(i, half, count, columns, values, matrix);
    }
  }
  PetscCall(PetscFree3(slot, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DoubleSubdomains(const Terms *terms, Subdomains *doubled)
{
  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&doubled->arena, terms->single.count, &doubled->list));
  for (; doubled->count < terms->single.count; ++doubled->count)
    PetscCall(DoubleSubdomain(terms, doubled->count, &doubled->arena, &doubled->list[doubled->count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that is decoupled in H keeps only that diagonal: it is fixed, and its load is zero. */
static PetscErrorCode DoubleUnknowns(const Subdomains *single, Subdomains *doubled)
{
  const Halo    *halo        = &single->halo;
  const PetscInt ghost_count = 2 * (halo->size - halo->owned);
  PetscInt      *ghosts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(ghost_count, &ghosts));
  for (PetscInt g = 0; g < ghost_count; ++g) ghosts[g] = 2 * halo->ghosts[g / 2] + g % 2;
  PetscCall(HaloCreate(halo->comm, 2 * halo->owned, ghost_count, ghosts, &doubled->halo));
  PetscCall(PetscFree(ghosts));
  PetscCall(ArenaAllocate(&doubled->arena, doubled->halo.size, &doubled->active));
  for (PetscInt i = 0; i < doubled->halo.size; ++i) doubled->active[i] = single->active[i / 2];
  doubled->decoupled_count = 2 * single->decoupled_count;
  PetscCall(PetscMalloc1(doubled->decoupled_count, &doubled->decoupled));
  for (PetscInt k = 0; k < doubled->decoupled_count; ++k) {
    const DecoupledRow *row = &single->decoupled[k / 2];

    doubled->decoupled[k] = (DecoupledRow){2 * row->row + k % 2, {k % 2 ? -row->diagonal[0] : row->diagonal[0], 0.0}};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New references to H, and to W or NULL. */
static PetscErrorCode SeparateSkewPart(Mat K, Mat *H, Mat *W)
{
  PetscBool symmetric;

  PetscFunctionBegin;
  *W = NULL;
  PetscCall(PetscObjectReference((PetscObject)(*H = K)));
  PetscCall(MatProbeSymmetry(K, &symmetric));
  if (symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSymmetrize(H));
  PetscCall(MatAddInto(W, 1.0, K));
  PetscCall(MatAddInto(W, -1.0, *H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsCreateDoubled(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                       PetscBool algebraic, Partition partitions[SOURCES], Subdomains *subdomains)
{
  const PetscReal omega        = PetscImaginaryPartComplex(shifted->sigma);
  Mat             whole[TERMS] = {NULL, NULL, shifted->V, shifted->C};
  Terms           terms        = {.scale      = {1.0, 1.0, omega, shifted->C ? 1.0 / omega : omega},
                                  .real_shift = PetscRealPartComplex(shifted->sigma) / omega};

  PetscFunctionBegin;
  PetscCall(SeparateSkewPart(shifted->K, &whole[TERM_H], &whole[TERM_W]));
  PetscCall(SubdomainsCreate(&(Shifted){.K = whole[TERM_H], .source = {shifted->source[0]}, .same_K = PETSC_TRUE},
                             physics, settings, algebraic, partitions, &terms.single));
  *subdomains = (Subdomains){.scale = {1.0, 1.0}};
  if (terms.single.origin) {
    terms.scale[TERM_H] = terms.single.scale[0];
    for (int t = TERM_W; t < TERMS; ++t)
      if (whole[t]) PetscCall(SplitAmongSubdomains(whole[t], (PetscBool)(t == TERM_W), &terms.single, &terms.parts[t]));
    if (!shifted->C) terms.parts[TERM_C] = terms.parts[TERM_Q];
    PetscCall(DoubleUnknowns(&terms.single, subdomains));
    CallAlone(subdomains->halo.comm, DoubleSubdomains(&terms, subdomains));
    PetscCall(SubdomainsNumber(subdomains));
    subdomains->origin = terms.single.origin;
  }
  PetscCall(SubdomainsDestroy(&terms.single));
  PetscCall(MatDestroy(&whole[TERM_H]));
  PetscCall(MatDestroy(&whole[TERM_W]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PhysicsDouble(Physics *physics)
{
  physics->components *= 2;
  physics->modes *= 2;
}

PetscErrorCode PhysicsGetDoubledModes(const Physics *physics, Mat K, PetscInt count, const PetscInt rows[],
                                      PetscReal modes[])
{
  const Physics single = {.modes = physics->modes / 2};
  PetscInt     *nodes;
  PetscReal    *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &nodes, (size_t)count * (size_t)single.modes, &values));
  for (PetscInt i = 0; i < count; ++i) nodes[i] = rows[i] / 2;
  PetscCall(PhysicsGetModes(&single, K, count, nodes, values));
  for (size_t k = 0; k < (size_t)count * (size_t)physics->modes; ++k)
    modes[k] = k % 2 == (size_t)rows[k / (size_t)physics->modes] % 2 ? values[k / 2] : 0.0;
  PetscCall(PetscFree2(nodes, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DoubleLoad(PetscInt n, PetscComplex values[])
{
  for (size_t i = (size_t)n; i-- > 0;) {
    values[2 * i]     = values[i] / PETSC_SQRT2;
    values[2 * i + 1] = -PetscConjComplex(values[2 * i]);
  }
}

void HalveSolution(PetscInt n, PetscComplex values[])
{
  for (size_t i = 0; i < (size_t)n; ++i)
    values[i] = (values[2 * i] + PetscConjComplex(values[2 * i + 1])) / PETSC_SQRT2;
}
