/* Stage 2, the interface: its vertices, edges and faces. Each is a class: the unknowns that one set of subdomains
   shares, and whose rows are of like scale. */
#ifndef SCHURC_FETIDPH_INTERFACE_CLASSES_H
#define SCHURC_FETIDPH_INTERFACE_CLASSES_H

#include "ksp_fetidph/tear/sharing.h"
#include "sys/sort.h"

typedef struct {
  PetscInt  count;        /* of the classes of this rank's subdomains; it has all their members */
  PetscInt *of;           /* each shared unknown's class, or -1 */
  Sorted    members;      /* shared unknowns, in global order, which every sharer agrees on */
  PetscInt *holder;       /* the first subdomain on this rank to have each class */
  PetscInt *start, *list; /* subdomain s has the classes list[start[s]..start[s + 1]), in the order it meets them */
} Classes;

/* Collective. */
PetscErrorCode ClassesCreate(const Subdomains *subdomains, const Sharing *sharing, Classes *classes);
PetscErrorCode ClassesDestroy(Classes *classes);

static inline PetscInt ClassSize(const Classes *classes, PetscInt c)
{
  return classes->members.start[c + 1] - classes->members.start[c];
}

static inline const PetscInt *ClassMembers(const Classes *classes, PetscInt c)
{
  return classes->members.item + classes->members.start[c];
}

#define MOMENTS 3 /* x, y and x y on a face; x, x^2 and x^3 on a curve */

/* Collective. MOMENTS functions on each class, stored by shared unknown, that vary along it like low polynomials. They
   come from distances in the matrix graph, so they need no coordinates. */
PetscErrorCode ClassesComputeMoments(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                                     PetscInt components, PetscReal moments[]);

#endif
