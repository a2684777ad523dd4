/* How strongly each face couples its two elements, so that METIS cuts stretched cells where that is weak.

   The function that is 1 on a face and 0 at the element's other nodes has an energy of about k |face|^2 / |element|.
   Relative to the element's other faces, its root is the face's size, whatever the coefficient k. */
#include "ksp_fetidph/tear/element_graph.h"
#include "sys/hash.h"

#define SAMPLES        512                     /* elements that are looked at, to see whether any is stretched */
#define STRETCHED      (GRAPH_MOST_WEIGHT / 4) /* the weight up to which a face makes its element a stretched one */
#define STRETCHED_PART 0.05                    /* of the elements, from which the faces are weighed */

/* What weighing one element needs. */
typedef struct {
  const Elements *elements;
  const Graph    *graph;
  PetscInt        components;
  PetscScalar    *matrix;
  PetscInt       *on_face; /* positions in the element */
  PetscReal      *energy;  /* of each face */
} FaceWork;

static PetscBool Lists(const Elements *elements, PetscInt e, PetscInt dof)
{
  for (size_t k = ElementStart(elements, e), last = ElementStart(elements, e + 1); k < last; ++k)
    if (elements->dofs[k] == dof) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Summed over the components. work->matrix is that of e. */
static PetscReal FaceEnergy(const FaceWork *work, PetscInt e, PetscInt neighbor)
{
  const PetscInt *dofs = ElementDofs(work->elements, e), size = ElementSize(work->elements, e);
  PetscInt       *at = work->on_face, count = 0;
  PetscScalar     energy = 0.0;

  for (PetscInt i = 0; i < size; ++i)
    if (Lists(work->elements, neighbor, dofs[i])) at[count++] = i;
  for (PetscInt a = 0; a < count; ++a)
    for (PetscInt b = 0; b < count; ++b)
      if ((at[a] - at[b]) % work->components == 0) energy += work->matrix[at[a] * size + at[b]];
  return PetscAbsScalar(energy);
}

/* Gives the faces of e their weights, and returns the least. The faces of an element with a row left out are not known
   whole, and count as weak, so that the neighbors decide; but such an element does not count as stretched. */
static int WeighElement(const FaceWork *work, PetscInt e, unsigned char weight[])
{
  const PetscInt first = work->graph->start[e], faces = work->graph->start[e + 1] - first;
  PetscReal      most  = 0.0;
  int            least = GRAPH_MOST_WEIGHT;

  memset(weight + first, 1, (size_t)faces);
  if (Lists(work->elements, e, -1)) return least;
  ElementGetMatrix(work->elements, e, work->matrix);
  for (PetscInt f = 0; f < faces; ++f) {
    work->energy[f] = FaceEnergy(work, e, work->graph->adjacent[first + f]);
    most            = PetscMax(most, work->energy[f]);
  }
  for (PetscInt f = 0; most > 0.0 && most < PETSC_MAX_REAL && f < faces; ++f) {
    const PetscReal size = GRAPH_MOST_WEIGHT * PetscSqrtReal(work->energy[f] / most);

    if (size > 1.0) weight[first + f] = (unsigned char)size;
    least = PetscMin(least, weight[first + f]);
  }
  return least;
}

static PetscBool HasStretchedElements(const FaceWork *work, unsigned char weight[])
{
  const PetscInt n = work->graph->n, samples = PetscMin(n, SAMPLES);
  PetscInt       stretched = 0;

  for (PetscInt s = 0; s < samples; ++s)
    stretched += WeighElement(work, (PetscInt)(HashMix(1, (uint64_t)s) % (uint64_t)n), weight) <= STRETCHED;
  return (PetscBool)((PetscReal)stretched > STRETCHED_PART * (PetscReal)samples);
}

/* METIS needs the same weight at both ends of an edge. */
static void TakeLargerWeights(const Graph *graph)
{
  for (PetscInt v = 0; v < graph->n; ++v)
    for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; ++k) {
      PetscInt back = graph->start[graph->adjacent[k]];

      while (graph->adjacent[back] != v) ++back;
      graph->weight[k] = PetscMax(graph->weight[k], graph->weight[back]);
    }
}

PetscErrorCode ElementGraphWeigh(const Elements *elements, PetscInt components, Graph *graph)
{
  FaceWork work   = {.elements = elements, .graph = graph, .components = components};
  PetscInt degree = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < graph->n; ++v) degree = PetscMax(degree, graph->start[v + 1] - graph->start[v]);
  PetscCall(
      PetscMalloc3(PetscSqr(elements->largest), &work.matrix, elements->largest, &work.on_face, degree, &work.energy));
  PetscCall(PetscMalloc1(graph->start[graph->n] + 1, &graph->weight));
  if (HasStretchedElements(&work, graph->weight)) {
    for (PetscInt e = 0; e < graph->n; ++e) (void)WeighElement(&work, e, graph->weight);
    TakeLargerWeights(graph);
  } else PetscCall(PetscFree(graph->weight));
  PetscCall(PetscFree3(work.matrix, work.on_face, work.energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
