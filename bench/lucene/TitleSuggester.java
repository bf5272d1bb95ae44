import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.StringJoiner;
import org.apache.lucene.analysis.Analyzer;
import org.apache.lucene.analysis.custom.CustomAnalyzer;
import org.apache.lucene.search.suggest.FileDictionary;
import org.apache.lucene.search.suggest.Lookup;
import org.apache.lucene.search.suggest.analyzing.FuzzySuggester;
import org.apache.lucene.store.Directory;
import org.apache.lucene.store.FSDirectory;

/**
 * Answers each line of its input with the ids and titles that Lucene's FuzzySuggester finds.
 * Arguments: a file of titles with weights and ids, a folder to sort in, the number of hits.
 */
public final class TitleSuggester {
  private TitleSuggester() {}

  public static void main(String[] arguments) throws IOException {
    Lookup suggester = build(Path.of(arguments[0]), Path.of(arguments[1]));
    int hits = Integer.parseInt(arguments[2]);
    // Gives back the memory that only the build needed.
    System.gc();
    say("ready");
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String text = input.readLine(); text != null; text = input.readLine()) {
      StringJoiner answer = new StringJoiner("\t");
      for (Lookup.LookupResult hit : suggester.lookup(text, false, hits)) {
        answer.add(hit.payload.utf8ToString()).add(hit.key);
      }
      say(answer.toString());
    }
  }

  private static Lookup build(Path titles, Path folder) throws IOException {
    Analyzer analyzer =
        CustomAnalyzer.builder()
            .withTokenizer("standard")
            .addTokenFilter("lowercase")
            .addTokenFilter("asciiFolding")
            .build();
    try (Directory sorting = FSDirectory.open(folder);
        Reader lines = Files.newBufferedReader(titles)) {
      // Its defaults: one edit in the whole text, from three letters, and never in the first. It
      // ranks by weight alone, so more edits would bury the titles that were typed correctly.
      FuzzySuggester suggester = new FuzzySuggester(sorting, "titles", analyzer);
      suggester.build(new FileDictionary(lines));
      return suggester;
    }
  }

  private static void say(String line) {
    System.out.writeBytes((line + "\n").getBytes(UTF_8));
    System.out.flush();
  }
}
