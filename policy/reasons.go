package policy

import "slices"

// explain words the decision of a rule that applies to the request.
func (r *Rule) explain(req *Request, named bool) Reason {
	reason := Reason{Position: r.Position, Kind: KindRule, Hint: r.Hint}
	switch who := r.Who.String(); {
	case r.Line == 0: // built into the format; the hint is all there is to say
		reason.Message, reason.Hint = r.Hint, ""
	case named && r.Allow.Has(req.Action):
		reason.Message, reason.Hint = "allows "+string(req.Action)+" for "+who, ""
	case named:
		reason.Message = "denies " + string(req.Action) + " to " + who + r.During.ending()
	case who == "nobody":
		reason.Message = "closes it to everyone"
	default:
		reason.Message = "reserves it for " + who
	}
	return reason
}

// noRule words the refusal that stands when no rule applies.
func (p *Policy) noRule(req *Request) Reason {
	if req.Ref == "" {
		return Reason{Position: Position{File: p.Server.File}, Kind: KindNoRule, Message: "has no rule that lets " + req.User + " " + string(req.Action) + " " + req.Repo}
	}
	reason := Reason{Position: Position{File: p.Access.File}, Kind: KindNoRule, Message: "has no rule that lets " + req.User + " " + string(req.Action) + " it"}
	if rewriteActions.Has(req.Action) && slices.ContainsFunc(p.Rules, func(r Rule) bool { return r.Exclusive }) {
		reason.Message += "; that takes a line that starts with +"
	}
	return reason
}

// says words one finding of a protection.
func (p *Protection) says(finding string) Reason {
	label := "protection: "
	if p.Name != "" {
		label = "protection " + p.Name + ": "
	}
	return Reason{Position: p.Position, Kind: KindProtection, Message: label + finding, Protection: p.Name}
}
