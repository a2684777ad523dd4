/* The events of -log_view. */
#ifndef SCHURC_EVENTS_H
#define SCHURC_EVENTS_H

#include "compat.h"

typedef enum {
  EVENT_RECOGNIZE,
  EVENT_EXTRACT,
  EVENT_PARTITION,
  EVENT_TEAR,
  EVENT_INTERFACE,
  EVENT_SYMBOLIC,
  EVENT_FACTOR,
  EVENT_COARSE_SETUP,
  EVENT_INTERIOR,
  EVENT_NEUMANN,
  EVENT_DIRICHLET,
  EVENT_COARSE_SOLVE,
  EVENT_RESIDUAL,
  EVENT_NODES,
  EVENT_AGGREGATE,
  EVENT_PROLONGATOR,
  EVENT_GALERKIN,
  EVENT_SMOOTHER,
  EVENT_CYCLE,
  EVENT_PRODUCT,
  EVENT_PENCIL,
  EVENT_TRANSFORM,
  EVENT_SHIFTS,
  EVENT_COUNT
} Event;

extern PetscLogEvent schurc_events[EVENT_COUNT];

PetscErrorCode EventsRegister(void);

/* A complex PETSc would take each of them for a complex operation, and count four. */
static inline PetscErrorCode LogRealFlops(PetscLogDouble flops)
{
  return PetscLogFlops(PetscDefined(USE_COMPLEX) ? flops / 4.0 : flops);
}

/* Times a statement as an event. */
#define Logged(event, statement)                                                                                       \
  do {                                                                                                                 \
    PetscCall(PetscLogEventBegin(schurc_events[event], 0, 0, 0, 0));                                                   \
    statement;                                                                                                         \
    PetscCall(PetscLogEventEnd(schurc_events[event], 0, 0, 0, 0));                                                     \
  } while (0)
#define CallLogged(event, call) Logged(event, PetscCall(call))

#endif
