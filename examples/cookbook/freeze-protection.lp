% Reads each room's `ex:celsius`, and turns its `ex:frostGuard` on after five minutes below 5 degrees.

#state "ex:celsius" : -50..80.

% `for` is asked of `cold`, and not of the reading, which changes while the room stays cold.
cold(Room) :- "ex:celsius"(Room,Now), Now < 5.
safe(Room) :- "ex:celsius"(Room,Now), Now >= 7.

% Only a safe reading ends the protection, so it goes on if the sensor fails.
protect(Room) :- cold(Room) for 5m.
protect(Room) :- was protect(Room), not safe(Room).

maintain(Room,"ex:frostGuard",true) :- protect(Room).
