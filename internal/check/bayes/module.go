package bayes

import (
	"context"
	"errors"
	"fmt"

	"chkmail/internal/check"
	"chkmail/internal/check/attachment"
	"chkmail/internal/check/bayes/mailreport"
	"chkmail/internal/check/content"
	"chkmail/internal/check/patterns"
	"chkmail/internal/config"
	"chkmail/internal/report/maillog"
	"chkmail/internal/report/stats"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

// Module gives the score B, and learns by itself if it is told to.
type Module struct {
	On               bool
	Options          Options
	selfTraining     bool
	selfTrainingRate int64

	*lasting
	services *check.Services
	patterns *patterns.Module
}

// lasting outlasts a reload.
type lasting struct {
	model   *Model
	lessons chan selfLesson
	wake    chan struct{}
}

// Declare implements check.Module.
func (m *Module) Declare(d *config.Declarations) {
	g := d.Group(config.ScoreSettings)
	g.Add("BAYESIAN_FILTER", "NO", config.YesNo(&m.On), "Run the statistical filter: the score B.")
	g.Add("BAYES_NB_TOKENS", fmt.Sprint(DefaultNbTokens), config.Number(&m.Options.NbTokens), "How many of a message's strongest tokens it weighs.")
	g.Add("BAYES_MAX_MESSAGE_SIZE", "100K", config.Number(&m.Options.MaxMessageSize), "Bytes of a message's text that it reads.")
	g.Add("BAYES_MAX_PART_SIZE", "30K", config.Number(&m.Options.MaxPartSize), "The same for each part.")
	g.Add("BAYES_MIN_MESSAGES", fmt.Sprint(DefaultMinMessages), config.Number(&m.Options.MinMessages), "It is silent until it has learnt this much ham, and this much spam.")
	g.Add("SELF_TRAINING", "NO", config.YesNo(&m.selfTraining), "Learn mail to traps as spam, and authenticated mail as ham.")
	g.Add("SELF_TRAINING_RATE", "20", config.Number(&m.selfTrainingRate), "The most messages of each class that it learns in an hour.")
	d.Reconcile(m.learnTags)
}

// learnTags keeps Bayes from learning the tags that we put in subjects ourselves.
func (m *Module) learnTags(c *config.Config) error {
	for _, tag := range []string{config.Of[*content.Module](c).SubjectTag, config.Of[*attachment.Module](c).Tag} {
		if tag != "" {
			m.Options.SubjectTags = append(m.Options.SubjectTags, tag)
		}
	}
	return nil
}

// Load implements check.Module.
func (m *Module) Load(env *check.Env) {
	const mostLessonsWaiting = 64
	m.services = env.Services
	m.patterns = config.Of[*patterns.Module](env.Config)
	m.lasting = check.Lasting[lasting](env)
	if m.lessons == nil {
		m.lessons = make(chan selfLesson, mostLessonsWaiting)
		m.wake = make(chan struct{}, 1)
	}
}

// Steps implements check.Module.
func (m *Module) Steps() []check.Step {
	return []check.Step{
		{Name: "bayes", On: m.On, At: check.AtMessage, Gate: "BayesCheck", Within: check.ContentCheck, Misses: check.TextLimits(), Start: check.Later(m.score)},
		{Name: "self-training", On: m.selfTraining, At: check.AfterMessage, Start: m.offerLesson},
	}
}

// Model returns what has been learnt, once the module is open.
func (m *Module) Model() *Model { return m.model }

// Open implements check.Service. Only lessons of a newer version are a reason not to start.
func (m *Module) Open(ctx context.Context) error {
	m.model = NewModel(m.services.Store)
	err := m.Refresh(ctx)
	if errors.As(err, new(VersionError)) {
		return err
	}
	if err != nil && !errors.Is(err, store.ErrUnavailable) { // the store reports its own outages
		m.services.Warn("Bayes is silent, since its lessons cannot be read: " + err.Error())
	}
	return nil
}

// Refresh implements check.Service.
func (m *Module) Refresh(ctx context.Context) error {
	if !m.On {
		return nil
	}
	return m.model.Sync(ctx)
}

// Close implements check.Service.
func (m *Module) Close() error { return nil }

// Health implements check.HealthReporter.
func (m *Module) Health() []stats.Health {
	if !m.On {
		return nil
	}
	learnt := m.model.Status()
	return []stats.Health{stats.HealthOf("bayes", fmt.Sprintf("%d ham, %d spam", learnt.Ham, learnt.Spam), learnt.Untrained(m.Options), stats.Warn)}
}

// scored is what the step has read of the message, if anything.
type scored struct{ tokens hashes }

// Sample is Read for a message that is arriving. It does not split that into tokens again.
func (m *Module) Sample(r *check.Request) Sample {
	sample := Sample{tokens: check.Shared[scored](r.Mail).tokens}
	if sample.tokens == nil {
		sample.tokens = hashesOf(r.Content.Message, m.Options)
	}
	sample.ID, _ = identify(r.Content.Message, m.Options.SubjectTags, digestedOfFile)
	return sample
}

// score judges the message or, if it is a report such as a bounce, what it carries.
func (m *Module) score(r *check.Request) check.Finding {
	unchecked := func(finding check.Finding) check.Finding {
		return finding.Logging(maillog.Detail, "Bayes filter score : Unchecked")
	}
	if err := m.model.Status().Untrained(m.Options); err != nil {
		return unchecked(check.Skipped(err.Error()))
	}
	read := mailreport.Read(r.Content.Message, envelopeOf(r))
	results := make([][]Result, len(read.Texts))
	for i, readings := range read.Texts {
		for _, reading := range readings {
			result, err := m.model.Classify(reading, m.Options)
			if err != nil {
				return unchecked(check.Skipped(err.Error()))
			}
			results[i] = append(results[i], result)
			if reading == r.Content.Message {
				check.Shared[scored](r.Mail).tokens = result.read
			}
		}
	}
	result, judged := mailreport.Worst(results, func(r Result) float64 { return r.B })
	if !judged {
		return unchecked(check.Passed("no B: it is " + string(read.Kind) + ", and carries nothing to judge"))
	}
	finding := check.Passed("B="+maillog.Decimal(result.B, 0)).Logging(maillog.Detail, "Bayes filter score : "+maillog.Decimal(result.B, 6))
	if read.Kind != "" {
		finding.Evidence += ", for what " + string(read.Kind) + " carries"
	}
	if result.B > 0.5 {
		finding.Result = verdict.Hit
	}
	finding.Facts = func(r *check.Request) {
		r.Content.Scores.B = &result.B
		r.Content.Tokens = result.Tokens
	}
	return finding
}

func envelopeOf(r *check.Request) mailreport.Envelope {
	envelope := mailreport.Envelope{Sender: r.Mail.Sender, Recipients: r.Mail.Recipients}
	if len(envelope.Recipients) == 0 { // only saved mail has none
		envelope.Recipients = mailreport.SavedEnvelope(r.Content.Message).Recipients
	}
	return envelope
}
