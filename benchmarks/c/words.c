/* Library code without main: saddle --entry count_words benchmarks/c/words.c */
#include <stddef.h>

static const char *skip_blanks(const char *text) {
    while (*text == ' ') text++;
    return text;
}

size_t count_words(const char *text) {
    size_t count = 0;
    while (*(text = skip_blanks(text))) {
        count++;
        do text++; while (*text && *text != ' ');
    }
    return count;
}
