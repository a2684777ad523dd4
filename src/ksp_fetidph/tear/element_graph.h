/* The graph that a rank's elements are partitioned by. */
#ifndef SCHURC_ELEMENT_GRAPH_H
#define SCHURC_ELEMENT_GRAPH_H

#include "feaij/elements.h"
#include "graph/graph.h"

/* The graph of elements that share a face. */
PetscErrorCode ElementGraphCreate(const Elements *elements, Graph *graph);

/* Gives that graph weights, unless few elements are stretched. The elements must be those of K. */
PetscErrorCode ElementGraphWeigh(const Elements *elements, PetscInt components, Graph *graph);

#endif
