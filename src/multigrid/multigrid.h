/* The PC holds the hierarchy, and applies one cycle. The KSPs work on the hierarchy's own arrays: conjugate gradients
   for a complex symmetric matrix, and GMRES for a nonsymmetric K. */
#ifndef SCHURC_MULTIGRID_H
#define SCHURC_MULTIGRID_H

#include "multigrid/hierarchy.h"

#define KSPSCHURCCOCG  "schurc_cocg"
#define KSPSCHURCGMRES "schurc_gmres"

PetscErrorCode PCCreate_Multigrid(PC pc);
PetscErrorCode KSPCreate_COCG(KSP ksp);
PetscErrorCode KSPCreate_MultigridGMRES(KSP ksp);

/* Collective. Whether the PC can take this shifted matrix. */
PetscErrorCode MultigridSuits(Mat Z, PetscBool *suits);

/* The hierarchy of a PC that is set up, and the shifted matrix that it is of. Another type of PC is an error. */
PetscErrorCode PCMultigridGetHierarchy(PC pc, const Shifted **shifted, Hierarchy **hierarchy);

/* Whether COCG can solve with Z: whether it is complex symmetric, with vectors that are arrays of complex numbers.
 */
static inline PetscBool COCGSuits(const Shifted *shifted)
{
  return (PetscBool)(shifted->same_K && shifted->pairs != PetscDefined(USE_COMPLEX));
}

/* Whether that GMRES can: whether Z has K and its transpose, and V in both equations. */
static inline PetscBool GMRESSuits(const Shifted *shifted)
{
  return (PetscBool)(shifted->pairs && !shifted->same_K && !shifted->C);
}

#endif
