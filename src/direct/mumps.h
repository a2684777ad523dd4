/* MUMPS under a PCLU or a PCCHOLESKY: its analysis apart from the rest, its workspace, and its own account of a
 * failure.
 */
#ifndef SCHURC_MUMPS_H
#define SCHURC_MUMPS_H

#include "direct/plan.h"

typedef enum {
  MUMPS_SUCCEEDED,
  MUMPS_SINGULAR,
  MUMPS_NO_WORKSPACE, /* it allocated too little, and may succeed with more */
  MUMPS_NO_MEMORY,    /* an allocation failed, or would pass the user's limit */
  MUMPS_FAILED
} MumpsOutcome;

typedef struct {
  MumpsOutcome outcome;
  PetscInt     code; /* INFOG(1) */
} MumpsStatus;

/* The others are only for a PC that does. */
PetscErrorCode PCUsesMUMPS(PC pc, PetscBool *uses);

/* Collective. Reads MUMPS's options under the PC's prefix, and fills in the plan's work and bytes. The PC must have no
   factors yet; its set-up then goes on from this analysis. */
PetscErrorCode MumpsAnalyze(PC pc, LUPlan *plan, MumpsStatus *status);

/* That of the last phase, which is the same on all ranks. */
PetscErrorCode MumpsGetStatus(PC pc, MumpsStatus *status);

/* Raises ICNTL(14), the percentage of spare workspace, to `wanted`: unless an option gives it, or `insist` is set.
   `*spare` is what it then is. */
PetscErrorCode MumpsRaiseSpare(PC pc, PetscInt wanted, PetscBool insist, PetscInt *spare);

#endif
