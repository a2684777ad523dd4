/* The two operations that FETI-DPH needs of a subdomain: a product with its Schur complement S on the interface, for
   the Dirichlet preconditioner; and the Neumann problem, a solve with S in which the primal unknowns are given.
   explicit.c and sparse.c each provide both. */
#ifndef SCHURC_FETIDPH_LOCAL_H
#define SCHURC_FETIDPH_LOCAL_H

#include "ksp_fetidph/local/groups.h"
#include "ksp_fetidph/local/interior.h"

/* The numerical factors that the subdomains of one group share. */
typedef struct {
  void         *interior;  /* the interior solver's factor */
  PetscComplex *border;    /* the values of the plan's border */
  PetscComplex *coarse;    /* the subdomain's part of the coarse matrix: a lower triangle, packed by columns */
  PetscReal    *stiffness; /* the size of the diagonal of S, or of the matrix where S is not formed */
  PetscComplex *negated;   /* -S with both triangles, or NULL if S is not kept in that form */
  void         *local;     /* the LocalSolver's own data */
} GroupFactors;

/* The interior solver and the memory with which one group after another is factored. */
typedef struct {
  const InteriorSolver *interior;
  Workspace             fronts, dense, factor;
  Arena                *arena;       /* for the results */
  PetscBool             exact_schur; /* whether products with S must be in double precision */
} FactorResources;

/* A batch of subdomains, with its factors and scratch space. Vectors hold its members interleaved. */
typedef struct {
  const Group        *group;
  const GroupFactors *factor;
  PetscInt            width;
  PetscComplex *work[2]; /* each has room for the batch's unknowns, interior ones too, or for twice its primal ones */
} LocalBatch;

typedef struct {
  /* Whether the Neumann solve is in double precision. If so, the product with S is only on request. */
  PetscBool exact_neumann;

  /* Fills in all of the factor but its border, from the values of the subdomain's matrix, which it may overwrite. */
  PetscErrorCode (*factor)(const Group *group, PetscComplex values[], FactorResources *resources, GroupFactors *factor,
                           PetscBool *stable);

  /* On entry x is the load on the interface, and after both halves it is the solution. The first half gives the load on
     the primal unknowns, and the second takes their values. */
  void (*neumann_begin)(const LocalBatch *batch, PetscComplex x[], PetscComplex primal[]);
  void (*neumann_end)(const LocalBatch *batch, const PetscComplex primal[], PetscComplex x[]);

  /* x = S x. */
  void (*multiply)(const LocalBatch *batch, PetscComplex x[]);
} LocalSolver;

extern const LocalSolver local_explicit, local_sparse;

/* The change of basis of constraints.h: primal -= E^T dual on every class; and its transpose, dual -= E primal. */
void SubtractAverages(const Group *group, PetscInt width, const PetscComplex dual[], PetscComplex primal[]);
void SubtractAveragesTransposed(const Group *group, PetscInt width, const PetscComplex primal[], PetscComplex dual[]);

#endif
