/* A cheap test that spares other systems the search for a flow's pressures. */
#ifndef SCHURC_NODAL_SUSPECT_H
#define SCHURC_NODAL_SUSPECT_H

#include "nodal/find/labels.h"

/* Of all unknowns: half of the pressures' share with Taylor-Hood hexahedra and five fields. */
#define FEW_LEFTOVERS 0.01

/* Collective. The labels are those of LabelPairs(). A pressure leaves unknowns without a mate whose entries
   have both signs, or else it makes the PDE's operator skew. If either is so, `control` is a new array over the halo
   that marks the controls. Otherwise it is NULL. */
PetscErrorCode SuspectFlow(const Couplings *couplings, const Overlap *rows, const Label label[], PetscInt **control);

/* Collective. Whether most of a sample of the pairs have an entry whose mirror opposes it. `mate` is over the halo. */
PetscErrorCode IsOperatorSkew(const Couplings *c, const Overlap *rows, const PetscInt mate[], PetscBool *skew);

#endif
