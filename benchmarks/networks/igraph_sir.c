/* igraph's SIR on a graph in a file. Usage: igraph_sir EDGES N BETA GAMMA REPLICATES SEED
 * It prints the processor seconds of the simulation alone, and then each final size. */
#include <igraph.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int count, char **words) {
    if (count != 7) return 2;
    igraph_t graph;
    igraph_vector_ptr_t runs;
    FILE *file = fopen(words[1], "r");
    igraph_read_graph_edgelist(&graph, file, atol(words[2]), IGRAPH_UNDIRECTED);
    igraph_rng_seed(igraph_rng_default(), atol(words[6]));
    igraph_vector_ptr_init(&runs, 0);
    clock_t start = clock();
    igraph_sir(&graph, atof(words[3]), atof(words[4]), atol(words[5]), &runs);
    printf("%f", (double)(clock() - start) / CLOCKS_PER_SEC);
    for (long index = 0; index < igraph_vector_ptr_size(&runs); index++) {
        igraph_sir_t *run = VECTOR(runs)[index];
        printf(" %ld", (long)igraph_vector_int_tail(&run->no_r));
    }
    return 0;
}
