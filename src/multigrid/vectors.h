/* Vectors of a level as arrays of complex numbers, for the PC and the Krylov methods. Products are bilinear, and are
   the rank's parts. A length counts real numbers. */
#ifndef SCHURC_MULTIGRID_VECTORS_H
#define SCHURC_MULTIGRID_VECTORS_H

#include "multigrid/hierarchy.h"

/* The rank's. */
static inline size_t OwnedUnknowns(const Level *level)
{
  return (size_t)level->A.halo.owned * (size_t)level->A.size;
}

/* Room for a vector in double precision, between cycles. */
static inline PetscComplex *WideScratch(const Level *level)
{
  return (PetscComplex *)(void *)level->residual;
}

/* From the order of the level's nodes to that of its places, whose holes are left alone: to = factor from.
   Under 2x2 entries these are equations, and each unknown's two change places. */
void ToPlaces(const Level *level, PetscReal factor, const PetscComplex from[], float to[]);

/* Sets both numbers of each of the rank's unknowns, and likewise no hole. */
void FillPlaces(const Level *level, float value, float to[]);

/* And back: to = from, with the ghosts; the same without them, in double precision; and to += factor from. */
void ToNodes(const Level *level, const float from[], float to[]);
void WideToNodes(const Level *level, const PetscReal from[], PetscComplex to[]);
void AddFromPlaces(const Level *level, PetscReal factor, const float from[], PetscComplex to[]);

PetscComplex ComplexDot(size_t length, const float x[], const float y[]);

/* p = z + beta p. The sums are the two parts of p^T r, and |p|^2. */
void ComplexTurn(size_t length, const float z[], PetscComplex beta, const float r[], float p[], PetscReal sums[3]);

/* x += alpha p and r += alpha q. Returns |r|^2. */
PetscReal ComplexStep(size_t length, PetscComplex alpha, const float p[], const float q[], float x[], float r[]);

#endif
