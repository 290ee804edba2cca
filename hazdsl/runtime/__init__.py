"""What a script needs when it runs. The emitter inlines these modules, so they import no other part of hazdsl."""
