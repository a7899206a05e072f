import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.concurrent.*;

import org.coode.owlapi.functionalparser.OWLFunctionalSyntaxOWLParser;
import org.semanticweb.HermiT.Configuration;
import org.semanticweb.HermiT.Reasoner;
import org.semanticweb.HermiT.model.Atom;
import org.semanticweb.HermiT.model.AtomicConcept;
import org.semanticweb.HermiT.model.Individual;
import org.semanticweb.HermiT.model.Inequality;
import org.semanticweb.HermiT.tableau.DependencySet;
import org.semanticweb.HermiT.tableau.ExtensionTable;
import org.semanticweb.HermiT.tableau.Node;
import org.semanticweb.HermiT.tableau.ReasoningTaskDescription;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.io.StringDocumentSource;
import org.semanticweb.owlapi.model.*;

/**
 * Keeps HermiT running, and answers questions about the ontology last loaded.
 *
 * A request is a line with its length in bytes, and then a command and its arguments with spaces between. A reply is a
 * line with its length, and then "ok" or "error" on a line, and rows of words. IRIs are written between < and >.
 */
public class Worker {
    private OWLOntology ontology;
    private OWLDataFactory factory;
    private Reasoner reasoner;
    private final StringBuilder rows = new StringBuilder();

    public static void main(String[] arguments) throws Exception {
        OutputStream replies = new FileOutputStream(FileDescriptor.out);
        System.setOut(System.err);
        BlockingQueue<String> requests = new LinkedBlockingQueue<>();
        Thread listener = new Thread(() -> listen(requests));
        listener.setDaemon(true);
        listener.start();
        Worker worker = new Worker();
        while (true) {
            byte[] reply = worker.reply(requests.take()).getBytes(StandardCharsets.UTF_8);
            replies.write((reply.length + "\n").getBytes(StandardCharsets.UTF_8));
            replies.write(reply);
        }
    }

    /** On a thread of its own, so that the process ends with its parent even in the middle of a proof. */
    private static void listen(BlockingQueue<String> requests) {
        try (DataInputStream input = new DataInputStream(new BufferedInputStream(System.in))) {
            while (true) {
                int length = 0;
                for (int digit = input.readByte(); digit != '\n'; digit = input.readByte()) length = length * 10 + digit - '0';
                byte[] request = new byte[length];
                input.readFully(request);
                requests.add(new String(request, StandardCharsets.UTF_8));
            }
        } catch (IOException end) {
            Runtime.getRuntime().halt(0);
        }
    }

    private String reply(String request) {
        String[] parts = request.split(" ", 2);
        rows.setLength(0);
        try {
            answer(parts[0], parts[1]);
            return "ok\n" + rows;
        } catch (Exception | StackOverflowError | LinkageError | AssertionError failure) {
            return "error\n" + failure.getClass().getSimpleName() + ": " + failure.getMessage();
        }
    }

    private void answer(String command, String rest) throws Exception {
        if (command.equals("load")) {
            load(rest);
            return;
        }
        List<String> names = new ArrayList<>();
        for (String each : rest.split(" ")) if (!each.isEmpty()) names.add(each.substring(1, each.length() - 1));
        switch (command) {
            case "consistent": row(reasoner.isConsistent()); break;
            case "classify": classify(); break;
            case "realise": realise(); break;
            case "instances": individuals(names.get(0)); break;
            case "compare": compare(named(names.get(0)), names.subList(1, names.size())); break;
            case "refute": row(canAllBeOutside(names.get(0), names.subList(1, names.size()))); break;
            default: throw new IllegalArgumentException(command);
        }
    }

    private void load(String document) throws Exception {
        reasoner = null;
        OWLOntologyManager manager = OWLManager.createOWLOntologyManager();
        factory = manager.getOWLDataFactory();
        ontology = manager.createOntology();
        new OWLFunctionalSyntaxOWLParser().parse(new StringDocumentSource(document), ontology);
        reasoner = new Reasoner(new Configuration(), ontology);
    }

    private OWLClass named(String iri) {
        return factory.getOWLClass(IRI.create(iri));
    }

    private void row(Object... words) {
        for (Object each : words) {
            if (each instanceof OWLEntity) each = "<" + ((OWLEntity) each).getIRI() + ">";
            if (each instanceof Individual) each = "<" + ((Individual) each).getIRI() + ">";
            rows.append(each).append(' ');
        }
        rows.append('\n');
    }

    private void rows(String word, OWLEntity subject, Set<?> objects) {
        for (Object each : objects) if (each instanceof OWLEntity) row(word, subject, each);
    }

    /** Each class with those that are equivalent to it, and those directly above it. */
    private void classify() {
        reasoner.classifyClasses();
        Set<OWLClass> classes = new HashSet<>(ontology.getClassesInSignature());
        classes.add(factory.getOWLThing());
        for (OWLClass each : classes) {
            if (reasoner.getBottomClassNode().contains(each)) {
                row("equal", each, factory.getOWLNothing());
                continue;
            }
            rows("equal", each, reasoner.getEquivalentClasses(each).getEntities());
            rows("below", each, reasoner.getSuperClasses(each, true).getFlattened());
        }
    }

    private void realise() {
        for (OWLObjectProperty each : ontology.getObjectPropertiesInSignature()) {
            rows("within", each, reasoner.getEquivalentObjectProperties(each).getEntities());
            rows("within", each, reasoner.getSuperObjectProperties(each, false).getFlattened());
        }
        for (OWLDataProperty each : ontology.getDataPropertiesInSignature()) {
            rows("within", each, reasoner.getEquivalentDataProperties(each).getEntities());
            rows("within", each, reasoner.getSuperDataProperties(each, false).getFlattened());
        }
        individuals(null);
        for (OWLObjectProperty property : ontology.getObjectPropertiesInSignature()) {
            if (property.isBuiltIn()) continue;
            for (OWLNamedIndividual each : ontology.getIndividualsInSignature())
                rows("<" + property.getIRI() + ">", each, reasoner.getObjectPropertyValues(each, property).getFlattened());
        }
    }

    /**
     * The types of the named individuals, and which are the same; or only who is of one class.
     *
     * What holds in every model holds in the first that is found, and only what rests on a choice there needs a test.
     * HermiT's own realisation overlooks that two individuals may have been merged by choice, and gives wrong types.
     */
    private void individuals(String only) {
        Map<Individual, Node> nodes = new HashMap<>();
        for (OWLNamedIndividual each : ontology.getIndividualsInSignature()) nodes.put(Individual.create(each.getIRI().toString()), null);
        if (nodes.isEmpty()) return;
        if (!isSatisfiable(null, null, nodes)) throw new IllegalStateException("it is inconsistent");
        Set<String> classes = new HashSet<>();
        for (OWLClass each : ontology.getClassesInSignature()) if (!each.isBuiltIn()) classes.add(each.getIRI().toString());
        if (only != null) classes = Collections.singleton(only);

        Map<Atom, Boolean> types = new HashMap<>();  // and whether each is certain
        Map<Node, List<Individual>> merged = new HashMap<>();
        Set<Individual> byChoice = new HashSet<>();
        ExtensionTable table = reasoner.getTableau().getExtensionManager().getBinaryExtensionTable();
        ExtensionTable.Retrieval label = table.createRetrieval(new boolean[] {false, true}, ExtensionTable.View.TOTAL);
        for (Map.Entry<Individual, Node> each : nodes.entrySet()) {
            DependencySet choices = each.getValue().getCanonicalNodeDependencySet();
            if (choices != null && !choices.isEmpty()) byChoice.add(each.getKey());
            Node node = each.getValue().getCanonicalNode();
            merged.computeIfAbsent(node, any -> new ArrayList<>()).add(each.getKey());
            label.getBindingsBuffer()[1] = node;
            for (label.open(); !label.afterLast(); label.next()) {
                Object concept = label.getTupleBuffer()[0];
                if (concept instanceof AtomicConcept && classes.contains(((AtomicConcept) concept).getIRI())) {
                    boolean isCertain = label.getDependencySet().isEmpty() && !byChoice.contains(each.getKey());
                    types.put(Atom.create((AtomicConcept) concept, each.getKey()), isCertain);
                }
            }
        }
        for (Map.Entry<Atom, Boolean> each : types.entrySet()) {
            Atom type = each.getKey();
            if (each.getValue() || !isSatisfiable(null, Collections.singleton(type), null))
                row("a", type.getArgument(0), "<" + ((AtomicConcept) type.getDLPredicate()).getIRI() + ">");
        }
        if (only == null) for (List<Individual> together : merged.values()) same(together, byChoice);
    }

    private void same(List<Individual> together, Set<Individual> byChoice) {
        for (Individual one : together) {
            for (Individual other : together) {
                boolean isCertain = one == other || !(byChoice.contains(one) || byChoice.contains(other));
                if (isCertain || !isSatisfiable(Collections.singleton(Atom.create(Inequality.INSTANCE, one, other)), null, null))
                    row("same", one, other);
            }
        }
    }

    /** Which of the others are below the class, above it, or disjoint from it. */
    private void compare(OWLClass wanted, List<String> others) {
        for (String iri : others) {
            OWLClass other = named(iri);
            if (reasoner.isEntailed(factory.getOWLSubClassOfAxiom(other, wanted))) row("below", other);
            if (reasoner.isEntailed(factory.getOWLSubClassOfAxiom(wanted, other))) row("above", other);
            else if (!reasoner.isSatisfiable(factory.getOWLObjectIntersectionOf(wanted, other))) row("apart", other);
        }
    }

    private boolean canAllBeOutside(String wanted, List<String> individuals) {
        Set<Atom> denied = new HashSet<>();
        for (String each : individuals) denied.add(Atom.create(AtomicConcept.create(wanted), Individual.create(each)));
        return isSatisfiable(null, denied, null);
    }

    /** One run of the tableau, with facts that are stated and denied only for that run. It fills in the nodes. */
    private boolean isSatisfiable(Set<Atom> stated, Set<Atom> denied, Map<Individual, Node> nodes) {
        ReasoningTaskDescription task = new ReasoningTaskDescription(true, "a question of mediator");
        return reasoner.getTableau().isSatisfiable(true, true, stated, denied, null, null, nodes, task);
    }
}
