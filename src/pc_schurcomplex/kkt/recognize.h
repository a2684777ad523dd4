/* From the user's operator to a layout and a form. The layout is kept for as long as the operator's pattern is, unless
   new values refute it. */
#ifndef SCHURC_RECOGNIZE_H
#define SCHURC_RECOGNIZE_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"
#include "pc_schurcomplex/kkt/infer/infer.h"

/* What is known of a system's layout, beside the layout itself. A zeroed one has none to keep. */
typedef struct {
  PetscBool      is_kept;     /* whether it has served, with a form or without; whoever changes a hint clears this */
  uint64_t       pattern;     /* the operator's fingerprint */
  PetscBool      is_inferred; /* whether it comes from the entries, */
  InferredFields inferred;    /* and what that relied on */
  PetscBool      was_convincing;
} LayoutRecord;

/* Collective. If A has none of the forms, system->K is NULL and the refusal says why. */
PetscErrorCode SystemRecognize(Mat A, const SystemHints *hints, LayoutRecord *record, System *system);

#endif
