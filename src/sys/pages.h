/* Maps the pages of fresh memory in bulk, since a fault for each costs more than most arrays' use. */
#ifndef SCHURC_PAGES_H
#define SCHURC_PAGES_H

#include "compat.h"

#define HUGE_PAGE ((size_t)2 << 20)

static inline size_t PaddingTo(const void *address, size_t alignment)
{
  return (alignment - (uintptr_t)address % alignment) % alignment;
}

/* For memory that is about to be written. It is only advice: where the system cannot follow it, the pages come as they
   are touched. */
void MapPages(void *memory, size_t bytes);

#endif
