/* Finds what each unknown of a symmetric KKT matrix is, and its node, from the entries alone.

   States and adjoints come first. A state's column has, apart from the Hessian, only the PDE's stencil: a large centre
   that the other entries balance. The centre is its adjoint. Every other unknown then joins the node that it couples
   to. A wrong label costs iterations and never accuracy. */
#ifndef SCHURC_NODAL_LABELS_H
#define SCHURC_NODAL_LABELS_H

#include "nodal/find/couplings.h"
#include "nodal/levels/unknown.h"

/* Other unknowns are named by their global numbers. */
typedef struct {
  PetscInt kind, field; /* as in an Unknown */
  PetscInt mate;        /* that it must be pivoted with; or -1 */
  PetscInt home;        /* the first of its node's last block, which is a state if the node has one */
  PetscInt closeness;   /* to that node, by which it gets a place in that block */
} Label;

#define INTEGERS_IN(type) ((int)(sizeof(type) / sizeof(PetscInt)))

/* All collective, with a label for each unknown of the halo. The first leaves all but the pairs and the border
   passive, and without a home. */
PetscErrorCode LabelPairs(const Couplings *couplings, Overlap *rows, Label label[]);
PetscErrorCode LabelOthers(const Couplings *couplings, Overlap *rows, Label label[]);

/* Collective. Sides that contradict each other can leave two mates of one kind, which become passive. */
PetscErrorCode DissolveBadPairs(const Halo *halo, Label label[]);

/* Of a flow's pairs, whose other fields are not negative. */
#define PRESSURE_FIELD (-2)
#define FLUX_FIELD     (-4)

/* Both collective. The first follows LabelPairs(). If the system may be a flow, and pairing it as one leaves fewer
   unknowns over, it replaces the labels. The second takes the unknowns of such a system once they are in order. If it
   finds pressures, it gives each pair its space and its own field. */
PetscErrorCode LabelFlow(const Couplings *couplings, const Overlap *rows, Label label[], PetscBool *may_be_flow);
PetscErrorCode FindSpaces(const Sparse *S, Unknown unknown[], PetscBool *is_flow);

#endif
