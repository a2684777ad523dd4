/* Plane waves, for a K that is a stiffness minus k^2 times a mass (Farhat, Avery, Tezaur and Li, 2005).

   A wave crosses a class undisturbed if the force that it carries there is among the weights of the constrained
   averages. On a flat class of a regular mesh that force is the plane wave itself, but on a ragged one it is rough. So
   the forces are computed from the matrices. A polynomial in K turns random vectors into sums of waves of all
   directions, none much shorter than K's own. That needs no coordinates, and follows a varying medium. The leading
   singular vectors of a class's forces are kept, and the nearly dependent rest is dropped. */
#ifndef SCHURC_FETIDPH_INTERFACE_WAVES_H
#define SCHURC_FETIDPH_INTERFACE_WAVES_H

#include "ksp_fetidph/interface/classes.h"

typedef struct {
  size_t     count;
  PetscReal *weights; /* `count` for each shared unknown: functions of order 1 on its class, and then zeros */
} Waves;

/* Collective. The caller frees the weights. */
PetscErrorCode WavesCreate(const Physics *physics, const Subdomains *subdomains, const Sharing *sharing,
                           const Classes *classes, Waves *waves);

#endif
