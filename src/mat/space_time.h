/* T (x) V + S (x) K as a read-only Mat. */
#ifndef SCHURC_SPACE_TIME_H
#define SCHURC_SPACE_TIME_H

#include "mat/space_time_product.h"

#define MATSCHURCSPACETIME "schurcspacetime"

/* Collective. V and K are AIJ, and are referenced. The entries are copied, and may come in any order. */
PetscErrorCode MatCreateSpaceTime(Mat V, Mat K, PetscInt steps, PetscInt count, const TimeEntry entries[], Mat *result);

/* Replaces T and S. */
PetscErrorCode MatSpaceTimeSetEntries(Mat A, PetscInt count, const TimeEntry entries[]);

/* The data of such a matrix, borrowed; NULL for any other. */
SpaceTime *MatGetSpaceTime(Mat A);

#endif
