/* Subdomain matrices assembled from the element matrices that feaij kept. */
#include "feaij/feaij.h"
#include "ksp_fetidph/tear/sources.h"
#include "mat/rows.h"
#include "sys/buckets.h"
#include "sys/error.h"
#include "sys/sort.h"
#include <petscdm.h>

#define EQUAL_TO_ROUNDING 2e-13 /* between element matrices, relative to the row's diagonal */
#define MOST_CANDIDATES   32    /* distinct matrices of one shape that a new subdomain is compared with */

/* How a subdomain's elements connect. Boxes have few shapes, and each is analyzed once. */
typedef struct {
  Cliques  cliques;
  Assembly assembly;
  Pattern  pattern; /* a copy of the assembly's, in the subdomains' arena */
  PetscInt latest;  /* the last subdomain of this shape to get a matrix of its own, or -1 */
} SubdomainShape;

/* A rank's elements sorted into parts, and the subdomain shapes found among them so far. */
typedef struct {
  const Elements *elements[2]; /* of K, and of V unless that is absent or diagonal */
  PetscScalar    *lumped;      /* a diagonal V over the halo, divided among the elements at each unknown */
  PetscBool       boxes, share;
  Sorted          parts;
  PetscInt       *part;                   /* of each subdomain */
  PetscInt       *earlier;                /* the previous subdomain of the same shape with other values */
  PetscInt       *local;                  /* each unknown's number in the current subdomain, else -1 */
  PetscInt       *start, *members, *dofs; /* the elements and unknowns of the current subdomain */
  PetscScalar    *unpacked[2];            /* room for two element matrices */
  SubdomainShape *shapes;
  PetscInt        shape_count;
  Buckets         buckets;
  Arena           scratch;
} PartitionedElements;

static void NumberUnknowns(PartitionedElements *t, const char active[], PetscInt part, Cliques *cliques)
{
  const Elements *elements = t->elements[0];
  const PetscInt *list = t->parts.item + t->parts.start[part], count = t->parts.start[part + 1] - t->parts.start[part];
  PetscInt       *local = t->local, *members = t->members, size = 0, end = 0;

  for (PetscInt c = 0; c < count; ++c) {
    t->start[c] = end;
    for (size_t k = ElementStart(elements, list[c]), last = ElementStart(elements, list[c] + 1); k < last; ++k) {
      const PetscInt dof = elements->dofs[k];

      if (dof >= 0 && local[dof] < 0 && active[dof]) {
        local[dof]      = size;
        t->dofs[size++] = dof;
      }
      members[end++] = dof < 0 ? -1 : local[dof];
    }
  }
  t->start[count] = end;
  for (PetscInt i = 0; i < size; ++i) local[t->dofs[i]] = -1;
  *cliques = (Cliques){count, size, t->start, members};
}

static PetscBool CliquesEqual(const Cliques *a, const Cliques *b)
{
  return (PetscBool)(a->count == b->count && !memcmp(a->start, b->start, ((size_t)a->count + 1) * sizeof(PetscInt)) &&
                     !memcmp(a->members, b->members, (size_t)a->start[a->count] * sizeof(PetscInt)));
}

static PetscErrorCode FindShape(PartitionedElements *t, const Cliques *cliques, Arena *arena, SubdomainShape **result)
{
  const size_t    occurrences = (size_t)cliques->start[cliques->count];
  const uint64_t  hash        = t->boxes ? HashIntegers(0, occurrences, cliques->members) : 0;
  SubdomainShape *shape;

  PetscFunctionBegin;
  for (PetscInt s = BucketsFirst(&t->buckets, hash); s >= 0; s = t->buckets.next[s]) {
    *result = &t->shapes[s];
    if (CliquesEqual(cliques, &t->shapes[s].cliques)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *result = shape = &t->shapes[t->shape_count];
  *shape          = (SubdomainShape){.cliques = *cliques, .pattern.n = cliques->unknowns, .latest = -1};
  PetscCall(AssemblyCreate(cliques, &shape->assembly));
  PetscCall(ArenaCopy(arena, cliques->unknowns + 1, shape->assembly.pattern.start, &shape->pattern.start));
  PetscCall(ArenaCopy(arena, shape->pattern.start[cliques->unknowns], shape->assembly.pattern.column,
                      &shape->pattern.column));
  if (!t->boxes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaCopy(&t->scratch, cliques->count + 1, cliques->start, &shape->cliques.start));
  PetscCall(ArenaCopy(&t->scratch, occurrences, cliques->members, &shape->cliques.members));
  BucketsAdd(&t->buckets, hash, t->shape_count++);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool RowsEqual(PetscInt size, const PetscScalar a[], const PetscScalar b[], PetscScalar diagonal)
{
  const PetscReal tolerance = EQUAL_TO_ROUNDING * PetscAbsScalar(diagonal);
  int             equal     = 1;

  for (PetscInt k = 0; k < size; ++k) equal &= PetscAbsScalar(a[k] - b[k]) <= tolerance;
  return (PetscBool)equal;
}

static PetscBool MatricesEqual(const PartitionedElements *t, const Elements *elements, PetscInt e, PetscInt other)
{
  const size_t       size  = (size_t)ElementSize(elements, e);
  const PetscScalar *first = t->unpacked[0], *second = t->unpacked[1];

  ElementGetMatrix(elements, e, t->unpacked[0]);
  ElementGetMatrix(elements, other, t->unpacked[1]);
  for (size_t i = 0; i < size; ++i)
    if (!RowsEqual((PetscInt)size, first + i * size, second + i * size, first[i * size + i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Whether two subdomains of one shape have element matrices that are equal to rounding. */
static PetscBool ValuesEqual(const PartitionedElements *t, const Subdomain list[], PetscInt s, PetscInt other)
{
  const PetscInt *a = t->parts.item + t->parts.start[t->part[s]], *b = t->parts.item + t->parts.start[t->part[other]];
  const PetscInt  count = t->parts.start[t->part[s] + 1] - t->parts.start[t->part[s]];

  for (int which = 0; which < 2 && t->elements[which]; ++which)
    for (PetscInt c = 0; c < count; ++c)
      if (t->elements[which]->kind[a[c]] != t->elements[which]->kind[b[c]] &&
          !MatricesEqual(t, t->elements[which], a[c], b[c]))
        return PETSC_FALSE;
  for (PetscInt i = 0; t->lumped && i < list[s].size; ++i)
    if (!RowsEqual(1, &t->lumped[list[s].dofs[i]], &t->lumped[list[other].dofs[i]], t->lumped[list[s].dofs[i]]))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

static void AddElements(const PartitionedElements *t, const Elements *elements, const SubdomainShape *shape,
                        PetscInt part, PetscScalar values[])
{
  const PetscScalar *matrix = t->unpacked[0];
  PetscInt           kind   = -1;

  for (PetscInt c = 0; c < shape->cliques.count; ++c) {
    const PetscInt  e = t->parts.item[t->parts.start[part] + c], entries = PetscSqr(ElementSize(elements, e));
    const PetscInt *slot = shape->assembly.slot + shape->assembly.offset[c];

    if (kind != elements->kind[e]) ElementGetMatrix(elements, e, t->unpacked[0]);
    kind = elements->kind[e];
    for (PetscInt k = 0; k < entries; ++k) values[slot[k]] += matrix[k];
  }
}

static PetscErrorCode Assemble(const PartitionedElements *t, const SubdomainShape *shape, PetscInt s,
                               Subdomains *subdomains)
{
  const PetscInt entries   = shape->pattern.start[shape->pattern.n] + SPARE_ENTRIES;
  Subdomain     *subdomain = &subdomains->list[s];
  LocalMatrix   *matrix;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&subdomains->arena, 1, &matrix));
  *matrix = (LocalMatrix){.pattern = shape->pattern};
  for (int which = 0; which < (t->elements[1] || t->lumped ? 2 : 1); ++which) {
    PetscCall(ArenaAllocate(&subdomains->arena, entries, &matrix->values[which]));
    PetscCall(PetscArrayzero(matrix->values[which], entries));
    if (t->elements[which]) AddElements(t, t->elements[which], shape, t->part[s], matrix->values[which]);
  }
  for (PetscInt k = 0; t->lumped && k < shape->cliques.start[shape->cliques.count]; ++k) {
    const PetscInt i = shape->cliques.members[k];

    if (i >= 0) matrix->values[1][shape->pattern.start[i]] += t->lumped[subdomain->dofs[i]];
  }
  subdomain->matrix = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSubdomain(PartitionedElements *t, PetscInt part, Subdomains *subdomains)
{
  const PetscInt  s         = subdomains->count;
  Subdomain      *subdomain = &subdomains->list[s];
  Cliques         cliques;
  SubdomainShape *shape;

  PetscFunctionBegin;
  NumberUnknowns(t, subdomains->active, part, &cliques);
  if (!cliques.unknowns) PetscFunctionReturn(PETSC_SUCCESS);
  *subdomain                   = (Subdomain){.size = cliques.unknowns};
  t->part[subdomains->count++] = part;
  PetscCall(ArenaCopy(&subdomains->arena, cliques.unknowns, t->dofs, &subdomain->dofs));
  PetscCall(FindShape(t, &cliques, &subdomains->arena, &shape));
  for (PetscInt other = shape->latest, tried = 0; t->share && other >= 0 && tried < MOST_CANDIDATES;
       other = t->earlier[other], ++tried) {
    subdomain->matrix = subdomains->list[other].matrix;
    if (ValuesEqual(t, subdomains->list, s, other)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Assemble(t, shape, s, subdomains));
  t->earlier[s] = shape->latest;
  shape->latest = s;
  if (!t->boxes) PetscCall(AssemblyDestroy(&shape->assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSubdomains(PartitionedElements *t, const Partition *partition, Subdomains *subdomains)
{
  const Elements *elements = t->elements[0];
  const PetscInt  parts    = partition->count;
  size_t          most     = 0;

  PetscFunctionBegin;
  PetscCall(SortedCreate(elements->count, partition->part, parts, &t->parts));
  for (PetscInt p = 0; p < parts; ++p) {
    size_t occurrences = 0;

    for (PetscInt k = t->parts.start[p]; k < t->parts.start[p + 1]; ++k)
      occurrences += (size_t)ElementSize(elements, t->parts.item[k]);
    most = PetscMax(most, occurrences);
  }
  PetscCall(ArenaAllocate(&subdomains->arena, parts, &subdomains->list));
  PetscCall(ArenaAllocate(&t->scratch, subdomains->halo.size, &t->local));
  for (int k = 0; k < 2; ++k)
    PetscCall(ArenaAllocate(&t->scratch, PetscSqr((size_t)elements->largest), &t->unpacked[k]));
  PetscCall(PetscMalloc6(parts, &t->part, parts, &t->earlier, parts, &t->shapes, most + 1, &t->start, most, &t->members,
                         most, &t->dofs));
  PetscCall(BucketsCreate(parts, &t->buckets));
  for (PetscInt i = 0; i < subdomains->halo.size; ++i) t->local[i] = -1;
  for (PetscInt p = 0; p < parts; ++p) PetscCall(AddSubdomain(t, p, subdomains));
  for (PetscInt s = 0; s < t->shape_count; ++s) PetscCall(AssemblyDestroy(&t->shapes[s].assembly));
  PetscCall(BucketsDestroy(&t->buckets));
  PetscCall(PetscFree6(t->part, t->earlier, t->shapes, t->start, t->members, t->dofs));
  PetscCall(SortedDestroy(&t->parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides V's diagonal equally among the elements at each unknown. If V is not diagonal, SubdomainsCreate() finds that
   the subdomains do not add up to it. */
static PetscErrorCode ShareDiagonal(Mat V, const Halo *halo, PartitionedElements *t)
{
  const Elements *elements = t->elements[0];
  PetscInt       *occurrences;
  Vec             diagonal;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&t->scratch, halo->size + 1, &t->lumped));
  PetscCall(PetscCalloc1(halo->size, &occurrences));
  for (size_t k = 0; k < ElementStart(elements, elements->count); ++k)
    if (elements->dofs[k] >= 0) ++occurrences[elements->dofs[k]];
  PetscCall(HaloCollect(halo, MPIU_INT, MPI_SUM, occurrences));
  PetscCall(VecCreateMPIWithArray(halo->comm, 1, halo->owned, PETSC_DECIDE, t->lumped, &diagonal));
  PetscCall(MatGetDiagonal(V, diagonal));
  PetscCall(VecDestroy(&diagonal));
  for (PetscInt i = 0; i < halo->owned; ++i) t->lumped[i] /= (PetscReal)PetscMax(occurrences[i], 1);
  PetscCall(HaloSpread(halo, MPIU_SCALAR, t->lumped));
  PetscCall(PetscFree(occurrences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TearElements(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                            Partition *partition, Subdomains *subdomains)
{
  const MPI_Comm      comm = PetscObjectComm((PetscObject)shifted->K);
  Elements           *K, *V = NULL;
  PartitionedElements t = {.share = settings->share};
  PetscBool           any, match, boxes;
  DM                  dm;

  PetscFunctionBegin;
  PetscCall(MatGetElements(shifted->source[0], &K));
  any = (PetscBool)(K && K->count);
  PetscCall(AnyOf(comm, &any));
  if (!any || !K) PetscFunctionReturn(PETSC_SUCCESS);
  if (shifted->V) PetscCall(MatGetElements(shifted->source[1], &V));
  match = (PetscBool)(V && ElementsMatch(K, V));
  PetscCall(AllOf(comm, &match));
  if (match) PetscCall(ElementsShareDofs(K, V));
  t.elements[0] = K;
  t.elements[1] = match ? V : NULL;
  PetscCall(SubdomainsBegin(shifted, K->ghost_count, K->ghosts, subdomains));
  if (shifted->V && !match) PetscCall(ShareDiagonal(shifted->V, &subdomains->halo, &t));
  PetscCall(MatGetDM(shifted->source[0], &dm));
  PetscCall(ElementsLocate(K, dm));
  CallAlone(comm, PartitionElements(K, physics, settings, partition));
  if (dm) PetscCall(PetscFree(K->site)); /* which the DM tells again to whoever asks */
  boxes = t.boxes = partition->boxes;
  CallAlone(comm, AddSubdomains(&t, partition, subdomains));
  PetscCall(SubdomainsNumber(subdomains));
  PetscCall(AnyOf(comm, &boxes));
  subdomains->origin = boxes ? "element matrices, in boxes" : "element matrices, split by METIS";
  PetscCall(ArenaClear(&t.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
