/* How much more memory the ranks may allocate. */
#ifndef SCHURC_AVAILABLE_MEMORY_H
#define SCHURC_AVAILABLE_MEMORY_H

#include "compat.h"

/* Collective. The sum over the nodes of the least of: what the system has available without swapping, what the ranks'
   control group has left, and what RLIMIT_AS and RLIMIT_DATA leave to the node's ranks together. */
PetscErrorCode MemoryGetAvailable(MPI_Comm comm, PetscLogDouble *bytes);

/* What the memory limits of this process's control groups and their ancestors leave, or INFINITY without a limit.
   `membership` is a file in the format of /proc/self/cgroup, and `mount` a folder laid out as /sys/fs/cgroup. */
PetscLogDouble ControlGroupHeadroom(const char membership[], const char mount[]);

#endif
