/* Hashes that change when a set-up goes out of date. */
#ifndef SCHURC_FINGERPRINT_H
#define SCHURC_FINGERPRINT_H

#include "compat.h"

/* Mixes in the identity and state of A, which may be NULL, and of every matrix it is made of. A nest, a composite or a
   Kronecker product, say, does not change its own state when one of its parts does. */
PetscErrorCode MatAddFingerprint(Mat A, uint64_t *fingerprint);

/* The same with nonzero states, so that new values on the same pattern leave it as it is. A part whose type keeps no
   nonzero state gives its state. Ranks may disagree on whether either fingerprint has changed. */
PetscErrorCode MatAddPatternFingerprint(Mat A, uint64_t *fingerprint);

/* Mixes in the types of a KSP, which may be NULL, and of its PC. */
PetscErrorCode KSPAddFingerprint(KSP ksp, uint64_t *fingerprint);

#endif
