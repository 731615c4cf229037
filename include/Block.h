/* Copying blocks to the heap. The library has a Blocks runtime, so -ldispatch is enough.
 * One that the program links itself is used instead. */
#ifndef TRAINSHED_BLOCK_H
#define TRAINSHED_BLOCK_H

#ifdef __cplusplus
extern "C" {
#endif

void *_Block_copy(const void *block);
void _Block_release(const void *block);

/* What the compiler's code for blocks refers to. */
void _Block_object_assign(void *to, const void *from, const int kind);
void _Block_object_dispose(const void *field, const int kind);
extern void *_NSConcreteGlobalBlock[32];
extern void *_NSConcreteStackBlock[32];
extern void *_NSConcreteMallocBlock[32];

#ifdef __cplusplus
}
#endif

/* A reference to the block that outlives its scope. Each needs one Block_release. */
#define Block_copy(...) ((__typeof__(__VA_ARGS__))_Block_copy((const void *)(__VA_ARGS__)))
#define Block_release(...) _Block_release((const void *)(__VA_ARGS__))

#endif
