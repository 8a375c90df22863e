#include "master/http/library.h"

#include <dlfcn.h>

#define LIBRARY_FILE "libmicrohttpd.so.12" /* deploy/debian/control names its package */

bool mhd_load(mhd_t *mhd, err_t *err)
{
    void *library = dlopen(LIBRARY_FILE, RTLD_NOW | RTLD_LOCAL);
    bool found = library != NULL;
#define MHD_FIND(name) found = found && (mhd->name = dlsym(library, "MHD_" #name)) != NULL;
    MHD_FUNCTIONS(MHD_FIND)
#undef MHD_FIND
    return found || err_fail(err, "libmicrohttpd is needed: %s", dlerror());
}
