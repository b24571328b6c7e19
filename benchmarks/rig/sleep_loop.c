/* sleep_loop DEADLINE...: a bare clock_nanosleep loop. Prints how late each wake-up was. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "timing.h"

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        int64_t deadline = atoll(argv[i]);
        sleep_until(deadline);
        printf("%" PRId64 "\n", now() - deadline);
    }
    return 0;
}
