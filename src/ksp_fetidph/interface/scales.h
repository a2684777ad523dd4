/* Tells apart the unknowns of a class whose rows differ greatly in scale, as at a penalty or a jump in a coefficient.

   The change of basis of constraints.h adds the rows of a class to one another. A row far larger than the others would
   round them away, and their pivots would vanish although the matrix is regular. Long before that, one average
   would let a stiff part of the class move against the soft part, which slows the iteration. */
#ifndef SCHURC_SCALES_H
#define SCHURC_SCALES_H

#include "ksp_fetidph/tear/sharing.h"
#include "sys/sort.h"

/* Collective. Labels the shared unknowns so that members of a class with equal labels have diagonal entries of like
 * size, in every sharer's K and V. All labels are 0 unless some class has entries of very different sizes. Subdomain s
 * has the classes list[start[s]..start[s + 1]). */
PetscErrorCode LabelScales(const Subdomains *subdomains, const Sharing *sharing, const Sorted *members,
                           const PetscInt start[], const PetscInt list[], PetscInt labels[]);

#endif
