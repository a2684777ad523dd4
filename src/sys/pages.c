/* Huge pages are several times cheaper to map than small ones on most machines, but three times dearer where a
   hypervisor takes free ones back. Only the clock tells which, so both kinds are timed as they are used. */
#include "sys/pages.h"
#include <sys/mman.h>
#include <unistd.h>

#if defined(MADV_POPULATE_WRITE) && defined(MADV_HUGEPAGE)
  #define FEWEST_BYTES   ((size_t)256 << 10) /* that are worth a system call */
  #define TRIAL_INTERVAL 32                  /* blocks, of which one gets the kind that seems dearer */
  #define HUGE_WORTH     1.5                 /* times the price of small pages, since they also speed up access */

static void MapSmallPages(char *memory, size_t bytes)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), padding = PaddingTo(memory, page);

  if (bytes >= FEWEST_BYTES) (void)madvise(memory + padding, (bytes - padding) / page * page, MADV_POPULATE_WRITE);
}

/* The block is the size of a huge page, and aligned like one. One that is mapped already tells nothing. */
static void MapBlock(char *block)
{
  static _Thread_local double   seconds[2]; /* a running mean for small pages, and one for huge pages */
  static _Thread_local unsigned count;
  const int                     trial    = ++count % TRIAL_INTERVAL == 2;
  const int                     huge     = (seconds[1] <= HUGE_WORTH * seconds[0]) != trial;
  const double                  start    = MPI_Wtime();
  unsigned char                 resident = 0;

  (void)mincore(block + HUGE_PAGE / 2, 1, &resident);
  if (huge) (void)madvise(block, HUGE_PAGE, MADV_HUGEPAGE);
  (void)madvise(block, HUGE_PAGE, MADV_POPULATE_WRITE);
  if (!(resident & 1U)) seconds[huge] += (seconds[huge] > 0.0 ? 0.25 : 1.0) * (MPI_Wtime() - start - seconds[huge]);
}

void MapPages(void *memory, size_t bytes)
{
  char *const end  = (char *)memory + bytes;
  char       *next = (char *)memory + PetscMin(PaddingTo(memory, HUGE_PAGE), bytes);

  MapSmallPages(memory, (size_t)(next - (char *)memory));
  for (; (size_t)(end - next) >= HUGE_PAGE; next += HUGE_PAGE) MapBlock(next);
  MapSmallPages(next, (size_t)(end - next));
}
#else
void MapPages(PETSC_UNUSED void *memory, PETSC_UNUSED size_t bytes)
{
}
#endif
