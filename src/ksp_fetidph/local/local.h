/* What FETI-DPH needs of one subdomain: its Schur complement S on the interface, for the Dirichlet preconditioner, and
 * the Neumann problem, which is a solve with S for given averages. There are two ways to provide both. */
#ifndef SCHURC_FETIDPH_LOCAL_H
#define SCHURC_FETIDPH_LOCAL_H

#include "ksp_fetidph/local/groups.h"
#include "ksp_fetidph/local/interior.h"

/* A group's numbers. */
typedef struct {
  void         *interior;  /* the interior solver's factor */
  PetscComplex *border;    /* the values of the plan's border */
  PetscComplex *coarse;    /* the subdomain's part of the coarse matrix: a lower triangle, packed by columns */
  PetscReal    *stiffness; /* the size of the diagonal of S, or of the matrix where S is not formed */
  void         *local;     /* the rest, which only the LocalSolver knows */
} Factor;

/* What factoring one group after another reuses. */
typedef struct {
  const InteriorSolver *interior;
  Workspace             fronts, dense, factor;
  Arena                *arena; /* for the results */
} Workshop;

/* A batch, with what its solves need at hand. Vectors hold its members interleaved. */
typedef struct {
  const Group  *group;
  const Factor *factor;
  PetscInt      width;
  PetscComplex *work[2]; /* each has room for the batch's unknowns, interior ones too, or for twice its primal ones */
} LocalBatch;

typedef struct {
  /* Which is exact to rounding: the Neumann solve, or else the product with S. The other may be in single precision. */
  PetscBool exact_neumann;

  /* Fills in all of the factor but its border, from the values of the subdomain's matrix, which it may overwrite. */
  PetscErrorCode (*factor)(const Group *group, PetscComplex values[], Workshop *workshop, Factor *factor,
                           PetscBool *stable);

  /* x comes as the load on the interface, and after both halves is the solution. The first half gives the load on the
   * primal unknowns, and the second takes their values. */
  void (*neumann_begin)(const LocalBatch *batch, PetscComplex x[], PetscComplex primal[]);
  void (*neumann_end)(const LocalBatch *batch, const PetscComplex primal[], PetscComplex x[]);

  /* x = S x. */
  void (*multiply)(const LocalBatch *batch, PetscComplex x[]);
} LocalSolver;

extern const LocalSolver local_explicit, local_sparse;

/* For both: primal -= E^T dual on every class; or its transpose, dual -= E primal. */
void SubtractAverages(const Group *group, PetscInt width, const PetscComplex dual[], PetscComplex primal[]);
void SubtractAveragesTransposed(const Group *group, PetscInt width, const PetscComplex primal[], PetscComplex dual[]);

#endif
