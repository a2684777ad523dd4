/* damage_seeds FILE...: gives the fuzz harness every truncation of each file, and every change of one of its bytes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "fuzz_reader.h"

/* On a copy of exactly this size, so that AddressSanitizer sees a read past the end. */
static void Try(const uint8_t bytes[], size_t size)
{
  uint8_t *copy = malloc(size);

  if (!copy) abort();
  memcpy(copy, bytes, size);
  LLVMFuzzerTestOneInput(copy, size);
  free(copy);
}

static long Damage(uint8_t bytes[], size_t size)
{
  long tried = 0;

  for (size_t i = 0; i < size; i++) {
    Try(bytes, i + 1);
    for (int step = 0; step < 256; step++, tried++) { /* the last step restores the byte */
      bytes[i]++;
      Try(bytes, size);
    }
  }
  return tried;
}

int main(int argc, char **argv)
{
  long tried = 0;

  for (int i = 1; i < argc; i++) {
    uint8_t bytes[4096];
    FILE   *file = fopen(argv[i], "rb");

    if (!file) {
      perror(argv[i]);
      return EXIT_FAILURE;
    }
    tried += Damage(bytes, fread(bytes, 1, sizeof(bytes), file));
    fclose(file);
  }
  printf("changes: %ld\n", tried);
  return EXIT_SUCCESS;
}
