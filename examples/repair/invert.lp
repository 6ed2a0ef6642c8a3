% A change for std:repair: put the root of hierarchy.ttl under its lowest class.
insert("ex:a","rdfs:subClassOf","ex:b").
