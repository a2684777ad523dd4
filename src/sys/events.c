#include "sys/events.h"

PetscLogEvent schurc_events[EVENT_COUNT];

PetscErrorCode EventsRegister(void)
{
  static const char *const names[EVENT_COUNT] = {
      "SchurcRecognize",  "SchurcExtract",    "FETIPartition",   "FETITear",      "FETIInterface",
      "FETISymbolic",     "FETIFactor",       "FETICoarseSetUp", "FETIInterior",  "FETINeumann",
      "FETIDirichlet",    "FETICoarseSolve",  "SchurcResidual",  "SchurcMGNodes", "SchurcMGAggreg",
      "SchurcMGProlong",  "SchurcMGGalerkin", "SchurcMGFactor",  "SchurcMGCycle", "SchurcMGProduct",
      "SchurcTimePencil", "SchurcTimeTransf", "SchurcTimeShifts"};
  PetscClassId class_id;

  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("schurc", &class_id));
  for (int e = 0; e < EVENT_COUNT; ++e) PetscCall(PetscLogEventRegister(names[e], class_id, &schurc_events[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
