% std:infer-rdfs maintains what follows from hierarchies, domains and ranges.
%
% entailed(S,P,O) holds for each triple that is stated or follows. The tags name the rules as the
% W3C's tables for OWL 2 RL do.

entailed(S,P,O) :- triple(S,P,O).

maintain(S,P,O) :- entailed(S,P,O), not triple(S,P,O), not left_out(S,P,O).

%@tag name("cax-sco")
entailed(X,"rdf:type",Above) :- entailed(X,"rdf:type",Below), class_link(Below,Above).
%@tag name("prp-spo1")
entailed(S,Above,O) :- entailed(S,Below,O), entailed(Below,"rdfs:subPropertyOf",Above).
%@tag name("prp-dom")
entailed(S,"rdf:type",Class) :- entailed(S,P,_), entailed(P,"rdfs:domain",Class).
%@tag name("prp-rng")
entailed(O,"rdf:type",Class) :- entailed(_,P,O), entailed(P,"rdfs:range",Class), not is_literal(O).
%@tag name("scm-sco")
entailed(Below,"rdfs:subClassOf",Above) :- entailed(Below,"rdfs:subClassOf",Middle),
    class_link(Middle,Above), Below != Above.
%@tag name("scm-spo")
entailed(Below,"rdfs:subPropertyOf",Above) :- entailed(Below,"rdfs:subPropertyOf",Middle),
    entailed(Middle,"rdfs:subPropertyOf",Above), Below != Above.

% The hierarchy of classes is climbed link by link, which gives a conclusion few derivations.
% Any triple of the hierarchy may be a link if an ontology gives it further sources.
class_link(Below,Above) :- "rdfs:subClassOf"(Below,Above).
class_link(Below,Above) :- hierarchy_is_extended, entailed(Below,"rdfs:subClassOf",Above).
hierarchy_is_extended :- entailed(_,"rdfs:subPropertyOf","rdfs:subClassOf").

%%% What is left out

is_literal(O) :- triple(_,_,O), &is_literal[O].

% RDF cannot say these.
left_out(S,P,O) :- entailed(S,P,O), is_literal(S).
left_out(S,P,O) :- entailed(S,P,O), not &is_iri[P].

% These go without saying.
left_out(S,P,O) :- entailed(S,P,O), says_nothing(P,O).
says_nothing(("rdf:type"; "rdfs:subClassOf"; "rdfs:domain"; "rdfs:range"),
    ("rdfs:Resource"; "owl:Thing")).
left_out(X,P,X) :- entailed(X,P,X), always_reflexive(P).
always_reflexive("rdfs:subClassOf"; "rdfs:subPropertyOf"; "owl:sameAs"; "owl:equivalentClass";
    "owl:equivalentProperty").
