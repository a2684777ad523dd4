#ifndef SCHURC_CALL_METIS_H
#define SCHURC_CALL_METIS_H

#include "compat.h"
#include <metis.h>
#include <stdlib.h>

/* METIS may call srand(), which would restart the program's own random numbers. So it gets a generator state of its
 * own. */
#define CallMETIS(call)                                                                                                \
  do {                                                                                                                 \
    int32_t   state_[32];                                                                                              \
    char     *programs_ = initstate(1, (char *)state_, sizeof(state_));                                                \
    const int status_   = (call);                                                                                      \
    (void)setstate(programs_);                                                                                         \
    PetscCheck(status_ == METIS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB,                                                    \
               "METIS failed with status %d: it may be out of memory, so use more ranks", status_);                    \
  } while (0)

#endif
