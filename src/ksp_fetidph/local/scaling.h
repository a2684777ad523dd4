/* How the copies of a shared unknown are averaged: u = sum of D z over the sharers, whose D add up to the identity.

   Stiffness scaling has a diagonal D, in proportion to the diagonal of each sharer's Schur complement S. With waves
   that has poles, where the interior resonates, so K's diagonal takes its place. Deluxe scaling has a block for each
   class: the sum of the sharers' blocks of S, inverted, times the sharer's own. */
#ifndef SCHURC_FETIDPH_LOCAL_SCALING_H
#define SCHURC_FETIDPH_LOCAL_SCALING_H

#include "ksp_fetidph/local/factors.h"

/* One sharer's block of D on one class. */
typedef struct {
  PetscInt      size;
  size_t       *torn;    /* where a torn vector has each member */
  PetscComplex *negated; /* -D, by rows */
} DeluxeBlock;

typedef struct {
  const Groups *groups;
  PetscReal    *weight; /* a torn vector; NULL for deluxe scaling */
  PetscInt      block_count;
  DeluxeBlock  *blocks;
  PetscComplex *work[2];
  Arena         arena;
} Scaling;

/* Both collective. Deluxe scaling needs explicit, exact Schur complements. `*stable` is false if a pivot vanished. */
PetscErrorCode ScalingCreateByStiffness(const Sharing *sharing, const SubdomainFactors *factors, PetscBool waves,
                                        Scaling *scaling);
PetscErrorCode ScalingCreateDeluxe(const Sharing *sharing, const Classes *classes, const SubdomainFactors *factors,
                                   Scaling *scaling, PetscBool *stable);
PetscErrorCode ScalingDestroy(Scaling *scaling);

/* shared += D torn over the rank's subdomains; and torn += factor D^T shared. */
void ScalingAverage(const Scaling *scaling, const PetscComplex torn[], PetscComplex shared[]);
void ScalingDistribute(const Scaling *scaling, PetscReal factor, const PetscComplex shared[], PetscComplex torn[]);

#endif
