import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.apache.lucene.analysis.Analyzer;
import org.apache.lucene.analysis.core.KeywordAnalyzer;
import org.apache.lucene.search.suggest.FileDictionary;
import org.apache.lucene.search.suggest.analyzing.FuzzySuggester;
import org.apache.lucene.store.ByteBuffersDirectory;

/**
 * Types queries into Lucene's FuzzySuggester, and prints the mean milliseconds for a keystroke.
 * Arguments: a file of words with frequencies, a file of queries, the edits, the suggestions.
 */
public final class Peer {
  private Peer() {}

  public static void main(String[] arguments) throws IOException {
    Analyzer analyzer = new KeywordAnalyzer();
    int edits = Integer.parseInt(arguments[2]);
    // As for the engine: a swap is one edit, the first letter is free, edits are allowed from three
    // letters, and they are counted in characters.
    FuzzySuggester suggester =
        new FuzzySuggester(
            new ByteBuffersDirectory(), "words", analyzer, analyzer, FuzzySuggester.PRESERVE_SEP,
            256, -1, true, edits, true, 0, 3, true);
    suggester.build(new FileDictionary(Files.newBufferedReader(Path.of(arguments[0]))));

    List<String> queries = Files.readAllLines(Path.of(arguments[1]));
    int half = queries.size() / 2;
    int wanted = Integer.parseInt(arguments[3]);
    type(suggester, queries.subList(0, half), wanted);
    System.out.println(type(suggester, queries.subList(half, queries.size()), wanted));
  }

  private static double type(FuzzySuggester suggester, List<String> queries, int wanted)
      throws IOException {
    long keystrokes = 0;
    long found = 0;
    long began = System.nanoTime();
    for (String query : queries) {
      for (int end = 0; end < query.length(); keystrokes++) {
        end = query.offsetByCodePoints(end, 1);
        found += suggester.lookup(query.substring(0, end), false, wanted).size();
      }
    }
    if (found == 0) {
      throw new IllegalStateException("Lucene suggested nothing");
    }
    return (System.nanoTime() - began) / 1e6 / keystrokes;
  }
}
