import java.io.IOException;
import org.eclipse.rdf4j.rio.RDFFormat;
import org.eclipse.rdf4j.rio.Rio;
import org.eclipse.rdf4j.rio.helpers.BasicParserSettings;

/** Turns TriG into binary RDF, as RDF4J's client does with the statements that it sends. */
public class Statements {
    public static void main(String[] arguments) throws IOException {
        var parser = Rio.createParser(RDFFormat.TRIG);
        parser.set(BasicParserSettings.PRESERVE_BNODE_IDS, true);
        parser.setRDFHandler(Rio.createWriter(RDFFormat.BINARY, System.out)).parse(System.in, "");
    }
}
