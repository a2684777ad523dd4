#ifndef FUZZ_READER_H
#define FUZZ_READER_H

#include <stddef.h>
#include <stdint.h>

/* libFuzzer's entry point. Parses the bytes, and aborts if the reader breaks a promise of matrix_file.h. */
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#endif
