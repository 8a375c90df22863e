#include "data/text/filter.h"

#include <bzlib.h>
#include <errno.h>
#include <iconv.h>
#include <lzma.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "common/alloc.h"

enum { WINDOW_BITS = 31 }; /* the most memory that a file's header can ask for, as `zstd --long=31` does */

static void advance(flow_t *flow, size_t in_left, size_t out_left)
{
    flow->in += flow->in_left - in_left;
    flow->out += flow->out_left - out_left;
    flow->in_left = in_left;
    flow->out_left = out_left;
}

/* Files may hold several streams, and zeros after them. True if there is nothing to decode just now. */
static bool between_streams(flow_t *flow)
{
    while (flow->whole && flow->in_left > 0 && *flow->in == 0)
        advance(flow, flow->in_left - 1, flow->out_left);
    return flow->whole && flow->in_left == 0;
}

static void *gzip_open(const char *argument)
{
    (void)argument;
    z_stream *stream = must_alloc(1, sizeof *stream);
    if (inflateInit2(stream, 16 + MAX_WBITS) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static bool gzip_step(void *state, flow_t *flow)
{
    z_stream *stream = state;
    if (between_streams(flow))
        return true;
    if (flow->whole)
        inflateReset(stream);
    stream->next_in = (Bytef *)flow->in;
    stream->avail_in = (uInt)flow->in_left;
    stream->next_out = (Bytef *)flow->out;
    stream->avail_out = (uInt)flow->out_left;
    int status = inflate(stream, Z_NO_FLUSH);
    advance(flow, stream->avail_in, stream->avail_out);
    flow->whole = status == Z_STREAM_END;
    return flow->whole || status == Z_OK || status == Z_BUF_ERROR;
}

static void gzip_close(void *state)
{
    inflateEnd(state);
    free(state);
}

static void *bzip2_open(const char *argument)
{
    (void)argument;
    bz_stream *stream = must_alloc(1, sizeof *stream);
    if (BZ2_bzDecompressInit(stream, 0, 0) == BZ_OK)
        return stream;
    free(stream);
    return NULL;
}

static bool bzip2_step(void *state, flow_t *flow)
{
    bz_stream *stream = state;
    if (between_streams(flow))
        return true;
    if (flow->whole && (BZ2_bzDecompressEnd(stream) != BZ_OK || BZ2_bzDecompressInit(stream, 0, 0) != BZ_OK))
        return false;
    stream->next_in = flow->in;
    stream->avail_in = (unsigned)flow->in_left;
    stream->next_out = flow->out;
    stream->avail_out = (unsigned)flow->out_left;
    int status = BZ2_bzDecompress(stream);
    advance(flow, stream->avail_in, stream->avail_out);
    flow->whole = status == BZ_STREAM_END;
    return flow->whole || status == BZ_OK;
}

static void bzip2_close(void *state)
{
    BZ2_bzDecompressEnd(state);
    free(state);
}

static void *xz_open(const char *argument)
{
    (void)argument;
    lzma_stream *stream = must_alloc(1, sizeof *stream);
    if (lzma_stream_decoder(stream, (uint64_t)1 << WINDOW_BITS, LZMA_CONCATENATED) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static bool xz_step(void *state, flow_t *flow)
{
    lzma_stream *stream = state;
    if (flow->whole)
        return true;
    stream->next_in = (uint8_t *)flow->in;
    stream->avail_in = flow->in_left;
    stream->next_out = (uint8_t *)flow->out;
    stream->avail_out = flow->out_left;
    lzma_ret status = lzma_code(stream, flow->last ? LZMA_FINISH : LZMA_RUN);
    advance(flow, stream->avail_in, stream->avail_out);
    flow->whole = status == LZMA_STREAM_END;
    flow->lacks_memory = status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR;
    return flow->whole || status == LZMA_OK || status == LZMA_BUF_ERROR;
}

static void xz_close(void *state)
{
    lzma_end(state);
    free(state);
}

static void *zstd_open(const char *argument)
{
    (void)argument;
    ZSTD_DCtx *context = ZSTD_createDCtx();
    if (context)
        ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, WINDOW_BITS);
    return context;
}

static bool zstd_step(void *state, flow_t *flow)
{
    if (between_streams(flow))
        return true;
    ZSTD_inBuffer in = {flow->in, flow->in_left, 0};
    ZSTD_outBuffer out = {flow->out, flow->out_left, 0};
    size_t status = ZSTD_decompressStream(state, &out, &in);
    advance(flow, in.size - in.pos, out.size - out.pos);
    flow->whole = status == 0;
    flow->lacks_memory = ZSTD_getErrorCode(status) == ZSTD_error_memory_allocation;
    return !ZSTD_isError(status);
}

static void zstd_close(void *state)
{
    ZSTD_freeDCtx(state);
}

static const filter_t decompressors[] = {
    {"gzip", "\x1f\x8b", 2, gzip_open, gzip_step, gzip_close},
    {"bzip2", "BZh", 3, bzip2_open, bzip2_step, bzip2_close},
    {"xz", "\xfd\x37zXZ", 5, xz_open, xz_step, xz_close},
    {"zstd", "\x28\xb5\x2f\xfd", 4, zstd_open, zstd_step, zstd_close},
    {"zstd", "\x50\x2a\x4d\x18", 4, zstd_open, zstd_step, zstd_close}, /* as pzstd begins */
};

const filter_t *filter_for_magic(const char *head, size_t size)
{
    for (const filter_t *filter = decompressors; filter < decompressors + COUNT_OF(decompressors); filter++) {
        bool matches = size >= filter->magic_size && memcmp(head, filter->magic, filter->magic_size) == 0;
        /* "BZh" could begin a column's name, but not with a block size after it. */
        if (matches && (filter->open != bzip2_open || size == 3 || (head[3] >= '1' && head[3] <= '9')))
            return filter;
    }
    return NULL;
}

static void *convert_open(const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    return (intptr_t)converter == -1 ? NULL : converter;
}

static bool convert_step(void *state, flow_t *flow)
{
    /* Some converters hold a letter back, in case an accent follows, until they are told of the end. */
    char **in = flow->last && flow->in_left == 0 ? NULL : &flow->in;
    size_t status = iconv(state, in, &flow->in_left, &flow->out, &flow->out_left);
    flow->whole = flow->in_left == 0;
    return status != (size_t)-1 || errno != EILSEQ;
}

static void convert_close(void *state)
{
    iconv_close(state);
}

const filter_t filter_to_utf8 = {"text", .open = convert_open, .step = convert_step, .close = convert_close};

static void *feeds_open(const char *argument)
{
    (void)argument;
    return must_alloc(1, sizeof(bool));
}

static bool feeds_step(void *state, flow_t *flow)
{
    bool *after_return = state;
    while (flow->in_left > 0 && flow->out_left > 0) {
        char c = *flow->in;
        bool repeated = c == '\n' && *after_return;
        *after_return = c == '\r';
        *flow->out = (char)(*after_return ? '\n' : c);
        advance(flow, flow->in_left - 1, flow->out_left - !repeated);
    }
    flow->whole = true;
    return true;
}

const filter_t filter_line_feeds = {"text", .open = feeds_open, .step = feeds_step, .close = free};

static bool escapes_step(void *state, flow_t *flow)
{
    (void)state;
    while (flow->in_left > 0 && flow->out_left > 1) {
        bool escape = *flow->in == '\\';
        if (escape && flow->in_left == 1 && !flow->last)
            break;
        size_t size = escape && flow->in_left > 1 ? 2 : 1;
        memcpy(flow->out, size == 2 && flow->in[1] == '"' ? "\"\"" : flow->in, size);
        advance(flow, flow->in_left - size, flow->out_left - size);
    }
    flow->whole = true;
    return true;
}

const filter_t filter_doubled_quotes = {"text", .open = feeds_open, .step = escapes_step, .close = free};
