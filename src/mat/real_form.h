/* A complex system as a real one of twice the size, in which each real part is followed by its imaginary part. An
   entry a + i b becomes [a -b; b a], so the real form's transpose is that of the conjugate transpose. */
#ifndef SCHURC_REAL_FORM_H
#define SCHURC_REAL_FORM_H

#include "compat.h"

/* Collective. Whether A has entries to read, and some are not real. */
PetscErrorCode MatIsComplexValued(Mat A, PetscBool *is_complex);

/* Collective. It is AIJ, and does not store the parts that are zero. */
PetscErrorCode MatCreateRealForm(Mat A, Mat *real_form);

/* Collective. Replaces the reference to a set of rows by one to the rows of both their parts. */
PetscErrorCode ISToRealForm(IS *is);

/* Between a vector of any type, or its conjugate, and an ordinary one of its parts. */
PetscErrorCode VecToRealForm(Vec z, PetscBool conjugate, Vec parts);
PetscErrorCode VecFromRealForm(Vec parts, PetscBool conjugate, Vec z);

#endif
