import com.foretype.v1.Hit;
import com.foretype.v1.IndexServiceGrpc;
import com.foretype.v1.SearchOptions;
import com.foretype.v1.SearchServiceGrpc;
import com.foretype.v1.TypeaheadRequest;
import com.foretype.v1.TypeaheadResponse;
import com.foretype.v1.UpsertRequest;
import io.grpc.ManagedChannel;
import io.grpc.ManagedChannelBuilder;
import io.grpc.stub.StreamObserver;
import java.util.concurrent.CompletableFuture;

/** Writes two records, and types a misspelt word over one stream. */
public final class Typeahead {
  private static final String TEXT = "wlanut";

  private Typeahead() {}

  /** Calls the server at 127.0.0.1:7373, which must have the collection "shop". */
  public static void main(String[] arguments) {
    ManagedChannel channel =
        ManagedChannelBuilder.forAddress("127.0.0.1", 7373).usePlaintext().build();
    try {
      TypeaheadResponse response = type(channel, write(channel));
      if (response.hasError()) {
        throw new IllegalStateException(response.getError().getMessage());
      }
      for (Hit hit : response.getResults().getHitsList()) {
        System.out.println(hit.getRecordJson());
      }
    } finally {
      channel.shutdownNow();
    }
  }

  /** Returns the write's version. */
  private static long write(ManagedChannel channel) {
    UpsertRequest request =
        UpsertRequest.newBuilder()
            .setCollection("shop")
            .addRecordsJson("{\"id\": 1, \"title\": \"Walnut Desk\", \"price\": 399}")
            .addRecordsJson("{\"id\": 2, \"title\": \"Walnut Bookshelf\", \"price\": 249.5}")
            .build();
    return IndexServiceGrpc.newBlockingStub(channel).upsert(request).getVersion();
  }

  /** Sends the text key by key, and returns the answer to its last key. */
  private static TypeaheadResponse type(ManagedChannel channel, long version) {
    CompletableFuture<TypeaheadResponse> last = new CompletableFuture<>();
    StreamObserver<TypeaheadResponse> responses =
        new StreamObserver<>() {
          @Override
          public void onNext(TypeaheadResponse response) {
            // An answer to an earlier keystroke is stale. The newest is always answered.
            if (response.getSequence() == TEXT.length()) {
              last.complete(response);
            }
          }

          @Override
          public void onError(Throwable error) {
            last.completeExceptionally(error);
          }

          @Override
          public void onCompleted() {
            last.completeExceptionally(new IllegalStateException("the stream ended too early"));
          }
        };
    StreamObserver<TypeaheadRequest> keystrokes =
        SearchServiceGrpc.newStub(channel).typeahead(responses);
    SearchOptions options =
        SearchOptions.newBuilder()
            .setCollection("shop")
            .setFilter("price < 300")
            .setMinVersion(version)
            .build();
    for (int length = 1; length <= TEXT.length(); length++) {
      // A request holds the whole box, and not only the new character.
      keystrokes.onNext(
          TypeaheadRequest.newBuilder()
              .setSequence(length)
              .setText(TEXT.substring(0, length))
              .setOptions(options)
              .build());
    }
    keystrokes.onCompleted();
    return last.join();
  }
}
