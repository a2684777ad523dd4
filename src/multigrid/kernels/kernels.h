/* The loops of a cycle and of the factorization. They are written once, in template.h, and compiled for each
   instruction set. */
#ifndef SCHURC_MULTIGRID_KERNELS_H
#define SCHURC_MULTIGRID_KERNELS_H

#include "multigrid/levels/level.h"

typedef struct {
  PetscComplex sigma;
  PetscReal    control_weight; /* of ControlPart(), in 2x2 entries */
  PetscReal    scale;          /* of Z, to keep it within the range of single precision */
  PetscReal    boost;          /* the factors are of Z with its diagonal blocks raised by this part */
  float       *spread;         /* for slices: scratch with an entry for each place */
  PetscInt    *slot;           /* for blocks: scratch for each node */
  float       *row;            /* for blocks: one of zeros; then scratch for the longest row, and OVERREAD more */
} FactorJob;

typedef struct {
  const char *name;

  /* Fills in the smoother. Returns the least ratio of a pivot to its diagonal entry, which is not positive after a
     breakdown. */
  PetscReal (*factor)(const NodeMatrix *A, const FactorJob *job, Smoother *smoother);

  /* r = b - Z x, where x has its ghosts. b may be NULL. */
  void (*residual)(const Smoother *smoother, const float b[], const float x[], float r[]);

  /* One after the other, z = M^-1 b for the product M of the factors; and x += z unless x is NULL. y is scratch, and
     may be b. */
  void (*forward)(const Smoother *smoother, const float b[], float y[], float z[]);
  void (*backward)(const Smoother *smoother, float z[], float x[]);

  /* Between those two on several ranks: z -= weight D^-1 G z, for the part G of Z in other ranks' columns. z has its
   * ghosts. */
  void (*couple)(const Smoother *smoother, float weight, float z[]);

  /* coarse += P^T r, and x += P coarse. */
  void (*restrict_to)(const Smoother *fine, const Prolongator *P, const float r[], float coarse[]);
  void (*prolong)(const Smoother *fine, const Prolongator *P, const float coarse[], float x[]);

  /* q = (K + sigma V) p in double precision, by nodes and not by places. Unless it is NULL, `dot` gets the
     rank's part of p^T q. */
  void (*multiply)(const NodeMatrix *A, PetscComplex sigma, const float p[], PetscComplex q[], PetscComplex *dot);

  /* For a nonsymmetric K: q = scale Z p, summed in double precision, with its equations in the levels' order. */
  void (*multiply_pairs)(const NodeMatrix *A, const Schedule *order, PetscComplex sigma, PetscReal scale,
                         const float p[], float q[]);
} CycleKernels;

extern const CycleKernels cycle_kernels_avx512, cycle_kernels_avx2, cycle_kernels_portable;

/* Those that this processor can run, fastest first, ended by NULL. */
const CycleKernels *const *CycleKernelsAvailable(void);

/* Between these two, numbers too small for single precision are zero, which is faster, and nothing traps. */
unsigned SinglePrecisionBegin(void);
void     SinglePrecisionEnd(unsigned saved);

#endif
